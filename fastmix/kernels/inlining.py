"""A quicker way to compile a function that only kernels call.

Numba optimizes each function with all that it calls, and makes machine code of it. A kernel then does both again, so
code that lies five calls deep is compiled six times, and only the last is ever run. Here a callee is left as it was
lowered, for the kernel to optimize once.

Numba has no public way to do this. `compile` therefore goes on without this module if it cannot be imported.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

for _name in ("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking"):
    if not hasattr(JITCodeLibrary, _name):
        raise ImportError(f"Numba's code libraries have no {_name}")


class _CalleeLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Do nothing, as the calling kernel optimizes this code."""

    def _finalize_final_module(self) -> None:
        """Make no machine code for the functions, as kernels link to a copy. Variables must still be defined."""
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
        super()._finalize_final_module()


class CalleeCompiler(Compiler):
    """A Numba ``pipeline_class`` for functions that only kernels call. Python cannot call what it compiles."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
