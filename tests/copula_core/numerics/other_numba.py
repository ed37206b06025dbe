"""Runs small kernels on a numba in which the names on the command line have been renamed throughout.

It prints their figures, edits a constant that they import, loads them afresh and prints the figures again.
"""

import re
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path

NAMES = re.compile(rf"\b({'|'.join(sys.argv[1:])})\b")
original_code = SourceFileLoader.get_code


def renamed_code(loader, module):
    if module.startswith("numba.") and NAMES.search(source := loader.get_source(module)):
        return compile(NAMES.sub(r"\1_renamed", source), loader.path, "exec")
    return original_code(loader, module)


def print_figures():
    for module in [name for name in sys.modules if name.startswith("copula_core")]:
        del sys.modules[module]
    from numba import float64

    from copula_core.numerics import caller, jit

    print(caller.answer(10.0), jit.c_function(caller.answer.py_func, float64(float64)).ctypes(20.0))


if __name__ == "__main__":
    SourceFileLoader.get_code = renamed_code
    print_figures()
    Path("copula_core/numerics/constant.py").write_text("FACTOR = 3.0\n")
    print_figures()
