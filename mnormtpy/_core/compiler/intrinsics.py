"""The names of `lanes.py`, and the operators on lanes, as LLVM instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mnormtpy._core.compiler.lanes import WIDTH

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_SIGNIFICAND_BITS = 52


class _VectorType(types.Type):
    """Numba's view of an LLVM vector."""


_LANES, _MASK = _VectorType("Lanes"), _VectorType("Mask")
_LLVM = {_LANES: ir.VectorType(_DOUBLE, WIDTH), _MASK: ir.VectorType(ir.IntType(1), WIDTH)}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _LLVM[kind])


def _widest(*kinds: Any) -> Any:
    return _LANES if _LANES in kinds or _MASK in kinds else types.float64


def _convert(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    value = context.cast(builder, value, kind, types.float64)
    if target != _LANES:
        return value
    first = builder.insert_element(_LLVM[_LANES](ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *operands)` so that it sees all floats or all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _widest(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, *pair, target) for pair in pairs))

    return generate


def _llvm(builder: Any, name: str, x: Any) -> Any:
    suffix = "f64" if x.type == _DOUBLE else f"v{WIDTH}f64"
    kind = ir.FunctionType(x.type, [x.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, [x])


def _as_bits(builder: Any, x: Any) -> Any:
    word = ir.IntType(64)
    return builder.bitcast(x, word if x.type == _DOUBLE else ir.VectorType(word, x.type.count))


def _binary(symbols: list[Any], emit: Callable[..., Any], results: dict[Any, Any]) -> None:
    """Define an operator. `results` gives the result's type for each type of vector it takes."""

    def typer(left: Any, right: Any) -> Any:
        vectors = {x for x in (left, right) if not isinstance(x, types.Float | types.Integer)}
        return results.get(vectors.pop()) if len(vectors) == 1 else None

    for symbol in symbols:
        type_callable(symbol)(lambda context: typer)
        for kinds in _OPERAND_PAIRS:
            lower_builtin(symbol, *kinds)(_lowering(emit))


def _unary(symbol: Any, emit: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda context: lambda x: _NUMBERS.get(x))
    lower_builtin(symbol, _VectorType)(_lowering(emit))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


_NUMBERS, _MASKS, _MASK_OF = {_LANES: _LANES}, {_MASK: _MASK}, {_LANES: _MASK}
_OPERAND_PAIRS = [
    (_VectorType, _VectorType),
    (_VectorType, types.Number),
    (types.Number, _VectorType),
]
_binary([operator.add, operator.iadd], ir.IRBuilder.fadd, _NUMBERS)
_binary([operator.sub, operator.isub], ir.IRBuilder.fsub, _NUMBERS)
_binary([operator.mul, operator.imul], ir.IRBuilder.fmul, _NUMBERS)
_binary([operator.truediv, operator.itruediv], ir.IRBuilder.fdiv, _NUMBERS)
_binary([operator.lt], _comparison("<"), _MASK_OF)
_binary([operator.le], _comparison("<="), _MASK_OF)
_binary([operator.gt], _comparison(">"), _MASK_OF)
_binary([operator.ge], _comparison(">="), _MASK_OF)
_binary([operator.and_], ir.IRBuilder.and_, _MASKS)
_binary([operator.or_], ir.IRBuilder.or_, _MASKS)
_unary(operator.neg, ir.IRBuilder.fneg)
_unary(abs, lambda builder, x: _llvm(builder, "fabs", x))


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    return _widest(*kinds)(*kinds), _lowering(emit)


@intrinsic
def splat(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], x, _LANES)

    return _LANES(x), generate


@intrinsic
def where(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
    result = _widest(condition, yes, no)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _convert(context, builder, values[1], yes, result)
        second = _convert(context, builder, values[2], no, result)
        return builder.select(values[0], first, second)

    return result(condition, yes, no), generate


@intrinsic
def anywhere(typing: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if condition not in _MASKS:
            return values[0]
        bits = builder.bitcast(values[0], ir.IntType(_LLVM[condition].count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), generate


@intrinsic
def minimum(typing: Any, x: Any, bound: Any) -> Any:
    return _elementwise(lambda b, x, y: b.select(b.fcmp_ordered("<", y, x), y, x), x, bound)


@intrinsic
def maximum(typing: Any, x: Any, bound: Any) -> Any:
    return _elementwise(lambda b, x, y: b.select(b.fcmp_ordered(">", y, x), y, x), x, bound)


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _elementwise(lambda builder, x: _llvm(builder, "sqrt", x), x)


@intrinsic
def fused(typing: Any, x: Any, y: Any, z: Any) -> Any:
    return _elementwise(lambda builder, x, y, z: builder.fma(x, y, z), x, y, z)


@intrinsic
def bits_to_exponent(typing: Any, x: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        bits = _as_bits(builder, x)
        return builder.bitcast(builder.shl(bits, bits.type(_SIGNIFICAND_BITS)), x.type)

    return _elementwise(emit, x)


@intrinsic
def exponent_field(typing: Any, x: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        bits = _as_bits(builder, x)
        field = builder.lshr(bits, bits.type(_SIGNIFICAND_BITS))
        # Few processors convert 64-bit integers in lanes, so plant the field in a power of two.
        offset = x.type(2.0**_SIGNIFICAND_BITS)
        planted = builder.bitcast(builder.or_(field, _as_bits(builder, offset)), x.type)
        return builder.fsub(planted, offset)

    return _elementwise(emit, x)


@intrinsic
def significand(typing: Any, x: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        bits = _as_bits(builder, x)
        fraction = builder.and_(bits, bits.type(2**_SIGNIFICAND_BITS - 1))
        return builder.bitcast(builder.or_(fraction, _as_bits(builder, x.type(1.0))), x.type)

    return _elementwise(emit, x)


def _horner(builder: Any, x: Any, terms: list[Any]) -> Any:
    value = terms[-1]
    for term in reversed(terms[:-1]):
        value = builder.fadd(builder.fmul(value, x), term)
    return value


def _two_chains(builder: Any, x: Any, terms: list[Any]) -> Any:
    square = builder.fmul(x, x)
    even, odd = _horner(builder, square, terms[1::2]), _horner(builder, square, terms[2::2])
    return _horner(builder, x, [terms[0], _horner(builder, x, [even, odd])])


def _polynomial(scheme: Callable[..., Any], x: Any, coefficients: Any) -> Any:
    result = _widest(x)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scalars = cgutils.unpack_tuple(builder, values[1])
        terms = [_convert(context, builder, c, types.float64, result) for c in scalars]
        return scheme(builder, values[0], terms)

    return result(result, coefficients), generate


@intrinsic
def horner(typing: Any, x: Any, coefficients: Any) -> Any:
    return _polynomial(_horner, x, coefficients)


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    return _polynomial(_two_chains, x, coefficients)


@intrinsic
def lane(typing: Any, x: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(x, types.intp), generate


@intrinsic
def total(typing: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = builder.extract_element(values[0], _INDEX(0))
        for index in range(1, WIDTH):
            result = builder.fadd(result, builder.extract_element(values[0], _INDEX(index)))
        return result

    return types.float64(x), generate


def element_pointer(context: Any, builder: Any, kind: Any, array: Any, indices: list[Any]) -> Any:
    """The address of an element of a C-ordered array, for indices that are not negative."""
    model, place = context.data_model_manager[kind], indices[0]
    for axis, index in enumerate(indices[1:], 1):
        length = builder.extract_value(array, [model.get_field_position("shape"), axis])
        place = builder.add(builder.mul(place, length, flags=["nsw"]), index, flags=["nsw"])
    return builder.gep(model.get(builder, array, "data"), [place], inbounds=True)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    vector = _LLVM[_LANES]
    if isinstance(index, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True))
    else:
        pairs = [(values[1], index)]
    first = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    first += [context.get_constant(types.intp, 0)] * (array.ndim - len(first))
    if context.enable_boundscheck:
        view = context.make_array(array)(context, builder, values[0])
        last = [*first[:-1], builder.add(first[-1], first[-1].type(vector.count - 1))]
        for place in (first, last):
            cgutils.get_item_pointer(context, builder, array, view, place, boundscheck=True)
    pointer = element_pointer(context, builder, array, values[0], first)
    return builder.bitcast(pointer, vector.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, index), generate) if _holds_lanes(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _convert(context, builder, values[2], x, _LANES)
        builder.store(lanes, _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, index, x), generate) if _holds_lanes(array) else None


@intrinsic
def load_shared(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = element_pointer(context, builder, array, values[0], [values[1]])
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(array, types.intp), generate


def _on_stack(dtype: Any) -> Any:
    def typer(typing: Any, shape: Any) -> Any:
        kind = types.Array(dtype, len(shape), "C")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lengths, array = cgutils.unpack_tuple(builder, values[0]), context.make_array(kind)
            strides: list[Any] = []
            count = lengths[0].type(1)
            for length in reversed(lengths):
                strides.insert(0, builder.mul(count, count.type(dtype.bitwidth // 8)))
                count = builder.mul(count, length)
            data = builder.alloca(context.get_data_type(dtype), count)
            data.align, made = 64, array(context, builder)
            layout = {"shape": lengths, "strides": strides, "itemsize": dtype.bitwidth // 8}
            context.populate_array(made, data=data, meminfo=None, **layout)
            return made._getvalue()

        return kind(types.UniTuple(types.intp, len(shape))), generate

    return intrinsic(typer)


local_floats, local_ints = _on_stack(types.float64), _on_stack(types.int64)


@intrinsic
def as_variable(typing: Any, x: Any) -> Any:
    kind = types.unliteral(x)
    return kind(kind), lambda context, builder, signature, values: values[0]


def type_of(name: str) -> Any:
    """Numba's type of one of these functions."""
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(globals()[name])
