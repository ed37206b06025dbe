import os
import subprocess
import sys

# The skew-t kernel calls vectorised kernels that are too large to be inlined.
SCRIPT = """
import numpy as np
from copula_core.margins.registry import DISTRIBUTIONS

table = np.empty((4, 777))
DISTRIBUTIONS["skew-t"].scores(np.array([0.9, 0.15]), np.linspace(-5, 5, 777), table)
print(table.tolist())
"""


def test_a_kernel_gives_the_same_bits_just_compiled_and_from_the_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, cached = (
        subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment).split() for _ in range(2)
    )
    assert list(tmp_path.rglob("*.nbc"))
    assert sum(a != b for a, b in zip(compiled, cached, strict=True)) == 0
