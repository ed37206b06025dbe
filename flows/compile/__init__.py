"""Compiling the numerical kernels before a run needs them."""
