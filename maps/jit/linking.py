"""How kernels are linked and optimised.

numba would optimise each helper, with all that it calls, and make machine code of it that never
runs. Here a helper is only tidied and linked into its callers. The outermost kernel is then
optimised once, as a whole, except for the wrapper that unpacks its arguments.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from llvmlite.binding import Linkage, parse_assembly
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from jitney.maps.jit.operators import remembered_operators
from jitney.maps.jit.references import by_reference

_LONGEST_INLINED = 150  # instructions, before they are optimised
_WRAPPER_PREFIX = "_ZN7cpython"


class HelperCompiler(Compiler):  # type: ignore[misc]
    """A `pipeline_class` for functions that Python never calls."""

    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _LinkedOnly(target.codegen()), *others)

    def compile_extra(self, function: Any) -> Any:
        """Compile, and check that the helper can be linked: otherwise its caller would crash."""
        result = super().compile_extra(function)
        linked = result.library._get_module_for_linking().functions
        if result.fndesc.mangled_name not in (f.name for f in linked if not f.is_declaration):
            raise RuntimeError(f"numba would not link {function.__name__} into its callers")
        return result


class EntryCompiler(Compiler):  # type: ignore[misc]
    """A `pipeline_class` for functions that only Python calls."""

    is_light = False

    def __init__(
        self, typing: Any, target: Any, _library: Any, arguments: Any, *others: Any
    ) -> None:
        self._python_types, passed = tuple(arguments), tuple(map(by_reference, arguments))
        super().__init__(typing, target, _Whole(target.codegen(), self.is_light), passed, *others)

    def compile_extra(self, function: Any) -> Any:
        """Compile, and list the code under the types that the arguments have in Python."""
        typing, codegen = self.state.typingctx, self.state.targetctx.codegen()
        with remembered_operators(typing), _numbas_own_as_helpers(codegen):
            result = super().compile_extra(function)
        return result._replace(signature=result.signature.replace(args=self._python_types))


class LightEntryCompiler(EntryCompiler):
    """The same, with less optimising."""

    is_light = True


@contextmanager
def _numbas_own_as_helpers(codegen: Any) -> Iterator[None]:
    """numba compiles functions for `np.zeros`, `min` and the like, which are also only linked."""
    codegen.create_library = lambda _name: _LinkedOnly(codegen)
    try:
        yield
    finally:
        del codegen.create_library


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """If numba renames a method that is replaced here, compiling is only slower."""

    def __init__(self, codegen: Any, is_light: bool = True) -> None:
        super().__init__(codegen, "kernel")
        self.enable_object_caching()
        self._is_light = is_light
        self._exported: list[str] = []

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.is_declaration or function.linkage not in ("", "external"):
                continue
            self._exported.append(function.name)
            attributes, length = (
                function.attributes,
                sum(len(b.instructions) for b in function.blocks),
            )
            if function.name.startswith(_WRAPPER_PREFIX):
                attributes.update(("noinline", "optnone"))
            elif "alwaysinline" in attributes and length > _LONGEST_INLINED:
                attributes.remove("alwaysinline")  # LLVM then copies it only where that pays
                attributes.add("inlinehint")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """Shorten the code with a few quick passes, as many callers may have to read it."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._pass_builder())

    def _pass_builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(1 if self._is_light else 2)
        options.loop_vectorization = options.loop_interleaving = not self._is_light
        options.loop_unrolling = False
        return llvm.create_pass_builder(self._codegen._tm, options)


class _Whole(_Library):
    """The library of an outermost kernel."""

    def _optimize_final_module(self) -> None:
        # The kernel itself stays external, so that LLVM moves none of it into the wrapper.
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._exported:
                function.linkage = Linkage.internal
        builder = self._pass_builder()
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        # Nothing links to this library, so only the names of its functions are stored.
        self._shared_module = _stub(self, functions=self._exported)


class _LinkedOnly(_Library):
    """The library of a helper."""

    def _optimize_final_module(self) -> None:
        whole = self._shared_module = self._final_module  # type: ignore[has-type]
        for function in whole.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr  # several callers may each link a copy
        self._final_module = _stub(self, functions=[])


def _stub(library: Any, functions: list[str]) -> Any:
    """A module with these functions, empty, and the globals that numba writes to."""
    stub = library.create_ir_module(library.name)
    for variable in library._final_module.global_variables:
        if variable.linkage == Linkage.common:
            kept = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
            kept.linkage, kept.initializer = "common", ir.Constant(kept.value_type, None)
    for name in functions:
        empty = ir.Function(stub, ir.FunctionType(ir.VoidType(), []), name)
        ir.IRBuilder(empty.append_basic_block()).ret_void()
    return parse_assembly(str(stub))
