"""All that rests on Numba's private parts: a leaner pipeline, and the hook for our own cache.

None of it changes what a kernel computes. `jit` falls back on plain Numba if this module fails to
import, or if a kernel fails to compile with it.
"""

import gc
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, lowering, typed_passes
from numba.core.compiler_machinery import register_pass
from numba.core.registry import CPUDispatcher

from mnormtpy._core.compiler.lanes import element_pointer

# They serve closures, with-blocks, literal loops and array expressions, which no kernel has.
_IDLE_PASSES = {
    "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "MakeFunctionToJitFunction",
    "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass",
    "InlineOverloads", "NopythonRewrites", "RewriteDynamicRaises", "GenericRewrites",
}  # fmt: skip


class _Library(codegen.JITCodeLibrary):
    """A kernel with all its callees, optimised once. Numba would do so at every level of calls."""

    vectorise = False

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _link(self, module: Any) -> Any:
        pending, seen = list(self._linking_libraries), set()
        while pending:
            if (library := pending.pop()) not in seen:
                seen.add(library)
                pending += library._linking_libraries if isinstance(library, _Callee) else []
                own = codegen.JITCodeLibrary._get_module_for_linking(library)
                module.link_in(own, preserve=True)
        return module

    def finalize(self) -> None:
        own = {x.name for x in self._final_module.functions if not x.is_declaration}
        self._link(self._final_module)
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name in own):
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_unrolling = self.vectorise
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)
        self._finalize_final_module()


class _Callee(_Library):
    """A function that only kernels call, which needs no machine code of its own."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba's own pipeline compiles."""
        return self._link(super()._get_module_for_linking().clone())

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Lower(lowering.Lower):
    """Reads and writes an element in a few instructions. So no index may be negative."""

    def _element(self, array: Any, index: Any) -> Any:
        kind, place = self.typeof(array.name), types.unliteral(self.typeof(index.name))
        parts = list(place) if isinstance(place, types.BaseTuple) else [place]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and len(parts) == kind.ndim
        if not is_plain or kind.dtype not in (types.float64, types.float32, types.int64):
            return None
        if self.context.enable_boundscheck or {types.unliteral(x) for x in parts} != {types.int64}:
            return None
        value = self.loadvar(index.name)
        if isinstance(place, types.BaseTuple):
            indices = [self.builder.extract_value(value, i) for i in range(len(parts))]
        else:
            indices = [value]
        return element_pointer(self.context, self.builder, kind, self.loadvar(array.name), indices)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt and isinstance(self.typeof(name), types.Array | types.BaseTuple):
            super().delvar(name)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(value, index)) is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        return self.context.cast(
            self.builder, self.builder.load(pointer), signature.return_type, resty
        )

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(target, index)) is None:
            return super().lower_setitem(target, index, value, signature)
        kinds = self.typeof(value.name), self.typeof(target.name).dtype
        return self.builder.store(
            self.context.cast(self.builder, self.loadvar(value.name), *kinds), pointer
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "mnormtpy_lowering"
    lowering_class = _Lower


class _Typing:
    """Numba's typing context, remembering the types of calls. It would resolve each many times."""

    known: dict[Any, Any] = {}  # noqa: RUF012

    def __init__(self, context: Any) -> None:
        self.context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = (function, tuple(arguments), tuple(dict(keywords).items()))
        if key not in self.known:
            self.known[key] = self.context.resolve_function_type(function, arguments, keywords)
        return self.known[key]


class Pipeline(compiler.CompilerBase):
    """Numba's own passes, with the classes above."""

    vectorise = False

    def define_pipelines(self) -> list[Any]:
        state = self.state
        kind = _Callee if state.flags.no_cpython_wrapper else _Library
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.vectorise = self.vectorise
        state.library.enable_object_caching()
        state.typingctx = _Typing(state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # it would search the compiler's millions of live objects again and again
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class VectorisingPipeline(Pipeline):
    """The same, and LLVM vectorises and unrolls plain loops, which is slow to compile."""

    vectorise = True


def _without_literals(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.Tuple([_without_literals(part) for part in kind])
    return types.unliteral(kind)


def ignore_literals(dispatcher: CPUDispatcher) -> None:
    """Numba would compile a function anew for each constant that it is called with."""
    fold = dispatcher._compiler.fold_argument_types
    dispatcher._compiler.fold_argument_types = lambda arguments, keywords: fold(
        tuple(map(_without_literals, arguments)), keywords
    )
