"""All that rests on Numba's private parts: a leaner pipeline, and the code that it makes.

None of it changes what a kernel computes. Plain Numba takes over if its version is untested, if
this module fails to import, if `adopt` raises, or if a function fails to compile with the pipeline.
"""

import gc
import operator
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import analysis, cgutils, codegen, compiler, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from mnormtpy._core.compiler.intrinsics import element_pointer

FAILURES: list[Exception] = []  # after one, Numba's own pipeline does the rest

# They serve closures, with-blocks, literal loops and array expressions, which no kernel has.
_IDLE_PASSES = {
    "WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "MakeFunctionToJitFunction",
    "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass",
    "InlineOverloads", "NopythonRewrites", "RewriteDynamicRaises",
}  # fmt: skip


def optimise(module: Any, public: set[str], machine: Any, vectorise: bool) -> None:
    """Optimise a module of which other code calls only the `public` functions."""
    for function in module.functions:
        if not (function.is_declaration or function.name in public):
            # Not "internal": the JIT would list the name, and bind other code's calls to this
            # copy, whose arguments LLVM is about to change.
            function.linkage = "private"
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.loop_unrolling = vectorise
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)


def linked_module(compiled: Any) -> Any:
    """A copy of a compiled function's LLVM code, with that of all its callees."""
    return compiled.library._get_module_for_linking().clone()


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
        optimise(self._final_module, own, self._codegen._tm, self.vectorise)
        self._finalize_final_module()


class _Callee(_Library):
    """A function that only kernels call, which needs no machine code of its own."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For an entry point, or a caller that Numba's own pipeline compiles."""
        return self._link(super()._get_module_for_linking().clone())

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _is_choice(function: Any, arguments: Any) -> bool:
    """Whether a call is min or max of two numbers, for which Numba would compile a function."""
    is_plain = all(types.unliteral(x) in (types.float64, types.int64) for x in arguments)
    return getattr(function, "typing_key", None) in (min, max) and len(arguments) == 2 and is_plain


class _Lower(lowering.Lower):
    """Emits less code than Numba's own. It reads elements directly: no index may be negative."""

    @cached_property
    def operators(self) -> dict[Any, Any]:
        return {}

    def _element(self, array: Any, index: Any) -> Any:
        kind, place = self.typeof(array.name), types.unliteral(self.typeof(index.name))
        parts = list(place) if isinstance(place, types.BaseTuple) else [place]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and len(parts) == kind.ndim
        if not is_plain or kind.dtype not in (types.float64, types.float32, types.int64):
            return None
        if {types.unliteral(x) for x in parts} != {types.int64}:
            return None
        value = self.loadvar(index.name)
        if isinstance(place, types.BaseTuple):
            indices = [self.builder.extract_value(value, i) for i in range(len(parts))]
        else:
            indices = [value]
        whole = self.loadvar(array.name)
        if self.context.enable_boundscheck:  # Numba's own check would wrap a negative index
            shape = self.context.make_array(kind)(self.context, self.builder, whole).shape
            for at, length in zip(indices, cgutils.unpack_tuple(self.builder, shape), strict=True):
                cgutils.do_boundscheck(self.context, self.builder, at, length)
        return element_pointer(self.context, self.builder, kind, whole, indices)

    def _find_singly_assigned_variable(self) -> None:
        """Keep values out of memory. Numba does so only for those that stay in their block."""
        if self.context.enable_nrt:
            super()._find_singly_assigned_variable()
            return
        dominators = self.func_ir.variable_lifetime.cfg.dominators()
        homes, strays = {}, analysis.must_use_alloca(self.blocks)
        for label, block in sorted(self.blocks.items()):  # the order of lowering
            for statement in block.find_insts(ir.Assign):
                if statement.target.name in homes:
                    strays.add(statement.target.name)
                homes[statement.target.name] = label
        for label, names in self.func_ir.variable_lifetime.usedefs.usemap.items():
            strays |= {x for x in names if homes[x] >= label or homes[x] not in dominators[label]}
        self._singly_assigned_vars = homes.keys() - strays
        self._blk_local_varmap: dict[str, Any] = {}  # their values

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        return cgutils.alloca_once(self.builder, lltype, name=name)  # with nothing for debuggers

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        if op is operator.pow:  # only this has versions for constant operands
            return super().lower_binop(resty, expr, op)
        signature = self.fndesc.calltypes[expr]
        if (op, signature) not in self.operators:
            function = self.context.typing_context.resolve_value_type(op)
            exact = function.get_call_type(self.context.typing_context, signature.args, {})
            self.operators[op, signature] = self.context.get_function(function, exact)
        operands = tuple(map(self._cast_var, (expr.lhs, expr.rhs), signature.args))
        value = self.operators[op, signature](self.builder, operands)
        return self.context.cast(self.builder, value, signature.return_type, resty)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt and isinstance(self.typeof(name), types.Array | types.BaseTuple):
            super().delvar(name)

    def lower_call(self, resty: Any, expr: Any) -> Any:
        function, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        if not _is_choice(function, signature.args):
            return super().lower_call(resty, expr)
        kind, sign = signature.return_type, "<" if function.typing_key is min else ">"
        first, second = (self._cast_var(value, kind) for value in expr.args)
        compare = self.builder.fcmp_ordered if kind == types.float64 else self.builder.icmp_signed
        chosen = self.builder.select(compare(sign, second, first), second, first)
        return self.context.cast(self.builder, chosen, kind, resty)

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
        if _is_choice(function, arguments):
            return self.context.unify_types(*map(types.unliteral, arguments))(*arguments)
        key = (function, tuple(arguments), tuple(dict(keywords).items()))
        if key not in self.known:
            self.known[key] = self.context.resolve_function_type(function, arguments, keywords)
        return self.known[key]


class _Pipeline(compiler.CompilerBase):
    """Numba's own passes, with the classes above."""

    def __init__(self, *arguments: Any, vectorise: bool) -> None:
        super().__init__(*arguments)
        self.plain, self.vectorise = partial(compiler.Compiler, *arguments), vectorise

    def define_pipelines(self) -> list[Any]:
        state = self.state
        kind = _Callee if state.flags.no_cpython_wrapper else _Library
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.vectorise = self.vectorise
        state.library.enable_object_caching()
        state.typingctx = _Typing(state.typingctx)
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        # Without reference counts, nothing needs to know where a variable dies.
        idle = _IDLE_PASSES | (set() if state.flags.nrt else {"IRLegalization"})
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, description)
            for step, description in manager.passes
            if step.__name__ not in idle
        ]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()  # it would search the compiler's millions of live objects again and again
        try:
            if not FAILURES:
                try:
                    return super().compile_extra(function)
                except Exception as error:
                    FAILURES.append(error)
            return self.plain().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


def _without_literals(kind: Any) -> Any:
    if isinstance(kind, types.BaseAnonymousTuple):
        return types.Tuple([_without_literals(part) for part in kind])
    return types.unliteral(kind)


def adopt(dispatcher: Any, vectorise: bool) -> None:
    """Give a new dispatcher the pipeline. Raises if it is not as expected."""
    own, fold = dispatcher._compiler, dispatcher._compiler.fold_argument_types
    if own.pipeline_class is not compiler.Compiler:
        raise TypeError("the dispatcher is not as expected")
    own.pipeline_class = partial(_Pipeline, vectorise=vectorise)
    # Numba would compile a function anew for each constant that it is called with.
    own.fold_argument_types = lambda kinds, named: fold(tuple(map(_without_literals, kinds)), named)
