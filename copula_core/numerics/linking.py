"""How a kernel is joined to the kernels that it calls.

Numba links a copy of each callee into its caller and optimises it again, which may reorder a sum once more.
The copies are weak symbols, so the one that runs is whichever the process loaded first: the callee's own
after a compilation, some caller's after a start from the cache. Here each caller keeps its copies private, so
a result is the same to the last bit whether its kernel was just compiled or came from the cache.

Since only the copies run, a callee is compiled as a *part*: it is optimised within its caller alone, and gets
no entry for Python and no machine code of its own. That saves a quarter of the time of compiling.

If the private names of numba that this needs have changed, kernels are linked in numba's own way.
"""

from typing import Any

from copula_core.numerics.numba_fallback import falling_back

LAST_BITS_VARY = "The last digit of a figure may differ between runs"


def linking_options(*, as_part: bool = False) -> dict[str, Any]:
    """The options of `njit` and `cfunc` that make each kernel self-contained, or none if numba cannot."""
    with falling_back(LAST_BITS_VARY):
        options: dict[str, Any] = {
            "pipeline_class": _compiler(_part_library() if as_part else _self_contained_library())
        }
        return options | ({"no_cpython_wrapper": True, "no_cfunc_wrapper": True} if as_part else {})
    return {}


def call_as_part(whole: Any, part: Any) -> None:
    """Let the kernels that call the dispatcher `whole` get their copy from the dispatcher `part`."""
    with falling_back(LAST_BITS_VARY):
        whole.get_call_template, whole.get_overload = part.get_call_template, part.get_overload


def _self_contained_library() -> type:
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary

    # Looking this up now raises if it is gone, where an override would silently never be called.
    optimise = JITCodeLibrary._optimize_final_module

    class SelfContainedLibrary(JITCodeLibrary):
        def _optimize_final_module(self, *arguments: Any, **keywords: Any) -> Any:
            result = optimise(self, *arguments, **keywords)
            with falling_back(LAST_BITS_VARY):
                for function in self._final_module.functions:
                    if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                        function.linkage = Linkage.internal
            return result

    return SelfContainedLibrary


def _part_library() -> type:
    from llvmlite.binding import Linkage, parse_assembly
    from numba.core.codegen import JITCodeLibrary

    # Both are looked up now, for the same reason as above.
    generate_code, _ = JITCodeLibrary._finalize_final_module, JITCodeLibrary._optimize_final_module

    class PartLibrary(JITCodeLibrary):
        _final_module: Any

        def _optimize_final_module(self, *arguments: Any, **keywords: Any) -> None:
            pass

        def _finalize_final_module(self) -> None:
            """Set the instructions aside for callers, and generate only the variables that numba will set."""
            with falling_back(LAST_BITS_VARY):
                self._finalize_dynamic_globals()
                self._finalized = True
                self._get_module_for_linking()
                variables = [
                    one for one in self._final_module.global_variables if one.linkage == Linkage.common
                ]
                empty = self._codegen._create_empty_module(self.name)
                self._final_module = parse_assembly("\n".join(map(str, [empty, *variables])))
            generate_code(self)

    return PartLibrary


def _compiler(library_class: type) -> type:
    from numba.core.compiler import Compiler

    compile_function = Compiler.compile_extra

    class SelfContainedCompiler(Compiler):
        def compile_extra(self, func: Any, *arguments: Any, **keywords: Any) -> Any:
            with falling_back(LAST_BITS_VARY):
                if self.state.library is None:
                    library = library_class(self.state.targetctx.codegen(), func.__qualname__)
                    library.enable_object_caching()
                    self.state.library = library
            return compile_function(self, func, *arguments, **keywords)

    return SelfContainedCompiler
