"""Keeps a kernel's results the same to the last bit, whether it was just compiled or came from the cache.

Numba links a copy of each callee into its caller and optimises it again, which may reorder a sum once more.
The copies are weak symbols, so the one that runs is whichever the process loaded first: the callee's own
after a compilation, some caller's after a start from the cache. Here each caller keeps its copies private.
If the private parts of numba that this needs have changed, kernels are linked in numba's own way.
"""

from typing import Any

from copula_core.numerics.numba_fallback import falling_back

LAST_BITS_VARY = "The last digit of a figure may differ between runs"


def linking_options() -> dict[str, Any]:
    """The options of `njit` and `cfunc` that make each kernel self-contained, or none if numba cannot."""
    with falling_back(LAST_BITS_VARY):
        return {"pipeline_class": _self_contained_compiler()}
    return {}


def _self_contained_compiler() -> type:
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    # Looking these up now raises if either is gone, where an override would silently never be called.
    optimise, compile_function = JITCodeLibrary._optimize_final_module, Compiler.compile_extra

    class SelfContainedLibrary(JITCodeLibrary):
        def _optimize_final_module(self, *arguments: Any, **keywords: Any) -> Any:
            result = optimise(self, *arguments, **keywords)
            with falling_back(LAST_BITS_VARY):
                for function in self._final_module.functions:
                    if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                        function.linkage = Linkage.internal
            return result

    class SelfContainedCompiler(Compiler):
        def compile_extra(self, func: Any, *arguments: Any, **keywords: Any) -> Any:
            with falling_back(LAST_BITS_VARY):
                if self.state.library is None:
                    library = SelfContainedLibrary(self.state.targetctx.codegen(), func.__qualname__)
                    library.enable_object_caching()
                    self.state.library = library
            return compile_function(self, func, *arguments, **keywords)

    return SelfContainedCompiler
