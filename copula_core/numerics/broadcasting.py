"""Broadcasting for compiled kernels, which take only whole arrays."""

import numpy as np

from copula_core.numerics.arrays import Array, as_kernels_take


def kernel_inputs(*arrays: Array) -> list[Array]:
    """The arrays in the shape to which they broadcast, each of them contiguous and writable."""
    shape = np.broadcast(*arrays).shape
    return [as_kernels_take(one) if one.shape == shape else np.full(shape, one) for one in arrays]
