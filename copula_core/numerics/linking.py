"""Keeps a kernel's results the same to the last bit, whether it was just compiled or came from the cache.

Numba links a copy of each callee into its caller and optimises it again, which may reorder a sum once more.
The copies are weak symbols, so the one that runs is whichever the process loaded first: the callee's own
after a compilation, some caller's after a start from the cache. Here each caller keeps its copies private.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _SelfContainedLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.internal


class SelfContainedCompiler(Compiler):
    """Numba's own pipeline, for `njit(pipeline_class=...)`."""

    def compile_extra(self, func: Any) -> Any:
        if self.state.library is None:
            self.state.library = _SelfContainedLibrary(self.state.targetctx.codegen(), func.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(func)
