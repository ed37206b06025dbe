"""`compile`."""

import time

from warehouse.errors import InputError


def compile_ahead() -> None:
    """Compile all numerical code now, so that no later command has to. It is meant for container builds."""
    from copula_core.numerics.kernel_cache import first_choice
    from flows.compile.steps import STEPS

    folder, is_writable = first_choice()
    if not is_writable:
        raise InputError(
            f"Cannot keep compiled code under {folder}. Run this as a user who may write there, or set "
            "NUMBA_CACHE_DIR to another folder, both now and for later commands."
        )
    for name, step in STEPS.items():
        started = time.perf_counter()
        step()
        print(f"{name}: {time.perf_counter() - started:.0f} s", flush=True)
    print(f"The compiled code is kept under {folder}.")
