"""Compiling a helper only so far that it can be linked into its callers.

numba would optimise each helper, with all that it calls, and make machine code of it that never
runs. That is most of the time that compiling takes, and the outermost function does it all again.
"""

from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage, parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class HelperCompiler(Compiler):  # type: ignore[misc]
    """A `pipeline_class` for functions that Python never calls."""

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        library = _LinkedOnly(target.codegen(), "helper")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)

    def compile_extra(self, function: Any) -> Any:
        """Compile, and check that the helper can be linked: otherwise its caller would crash."""
        result = super().compile_extra(function)
        linked = result.library._get_module_for_linking().functions
        if result.fndesc.mangled_name not in (f.name for f in linked if not f.is_declaration):
            raise RuntimeError(f"numba would not link {function.__name__} into its callers")
        return result


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """A library that skips optimising. If numba renames the method, compiling is only slower."""

    def _optimize_final_module(self) -> None:
        whole = self._shared_module = self._final_module  # type: ignore[has-type]
        for function in whole.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr  # several callers may each link a copy
        # numba writes to one global for each function, so those must exist.
        stub = self._codegen._create_empty_module(self.name)
        for variable in whole.global_variables:
            if variable.linkage == Linkage.common:
                kept = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
                kept.linkage, kept.initializer = "common", ir.Constant(kept.value_type, None)
        self._final_module = parse_assembly(str(stub))
