"""An `RStream` in compiled code, where it is its state: an array that draws advance in place."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

from llvmlite import binding, ir
from numba import carray, types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import impl_ret_borrowed, lower_constant
from numba.extending import (
    NativeValue,
    box,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    register_model,
    typeof_impl,
    unbox,
)

from mnormtpy._engine.sampling.source import PACKAGE_TWISTER, Twister
from mnormtpy._njit.arguments import constant
from mnormtpy.stream import RStream, default_stream

_STATE = types.Array(types.uint32, 1, "C")

# A user's cache finds the package's stream by this name, so it may never change.
_SYMBOL, _LENGTH = "mnormtpy_stream", len(PACKAGE_TWISTER.state)
binding.add_symbol(_SYMBOL, PACKAGE_TWISTER.state.ctypes.data)


class StreamType(types.Type):
    """Numba's view of an `RStream`. Users' caches name this class."""


STREAM = StreamType("RStream")


@register_model(StreamType)
class _Model(models.StructModel):
    def __init__(self, manager, kind):
        super().__init__(manager, kind, [("state", _STATE)])


make_attribute_wrapper(StreamType, "state", "_state")
typeof_impl.register(RStream)(lambda value, context: STREAM)


@lower_constant(StreamType)
def _as_a_constant(context, builder, kind, value):
    raise TypingError("compiled code would freeze a global RStream: pass it in as an argument")


@unbox(StreamType)
def _unbox(kind, stream, c):
    twister = c.pyapi.object_getattr_string(stream, "_twister")
    made, failed = (
        cgutils.create_struct_proxy(kind)(c.context, c.builder),
        cgutils.is_null(c.builder, twister),
    )
    with c.builder.if_then(c.builder.not_(failed)):
        state = c.pyapi.object_getattr_string(twister, "state")
        made.state = c.unbox(_STATE, state).value
        c.pyapi.decref(state)
        c.pyapi.decref(twister)
    return NativeValue(made._getvalue(), is_error=failed)


def stream_around(state):
    """What a user's cache calls to give a stream back, so this name may never change."""
    stream = RStream.__new__(RStream)
    stream._twister = Twister.around(state)
    return stream


@box(StreamType)
def _box(kind, value, c):
    state = c.box(_STATE, cgutils.create_struct_proxy(kind)(c.context, c.builder, value).state)
    maker = c.pyapi.unserialize(c.pyapi.serialize_object(stream_around))
    stream = c.pyapi.call_function_objargs(maker, [state])
    c.pyapi.decref(maker)
    c.pyapi.decref(state)
    return stream


@intrinsic
def _package_state(typing):
    def generate(context, builder, signature, values):
        module = builder.module
        return module.globals.get(_SYMBOL) or ir.GlobalVariable(module, ir.IntType(32), _SYMBOL)

    return types.CPointer(types.uint32)(), generate


@intrinsic
def _stream_of(typing, state):
    def generate(context, builder, signature, values):
        made = cgutils.create_struct_proxy(STREAM)(context, builder)
        made.state = values[0]
        return impl_ret_borrowed(context, builder, STREAM, made._getvalue())

    return STREAM(_STATE), generate


@overload(default_stream)
def _default_stream():
    return lambda: _stream_of(carray(_package_state(), _LENGTH))


def require_stream(rng, *counts):
    """Refuse, while compiling, all but an `RStream` and integers."""
    if rng != STREAM:
        raise TypingError(
            "in compiled code a sampler needs an RStream as rng=; for the stream that set_seed "
            "seeds, pass rng=default_stream()"
        )
    if not all(isinstance(constant(x), types.Integer | int) for x in counts):
        raise TypingError("in compiled code, a number of draws or sweeps must be an integer")
