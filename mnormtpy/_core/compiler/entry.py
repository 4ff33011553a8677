"""A compiled kernel as object code, with an entry point that Python can call without Numba.

The entry point is `entry(own, arguments, count)`, a built-in function of the kind METH_FASTCALL.
`loader.load` makes the tuple `own`: the function that takes any other arguments, the classes of
arrays and of tuples, and then the dtype of each array.
"""

import itertools
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock

from mnormtpy._core.compiler import internals, loader
from mnormtpy._core.compiler.loader import Array, Kinds, Target

_BYTE, _INT, _WORD, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_POINTER, _VOID = _BYTE.as_pointer(), ir.VoidType()
_FOR_OTHER_KINDS, _ARRAY_CLASS, _TUPLE_CLASS, _FIRST_DTYPE = range(4)  # the items of `own`
_METH_FASTCALL, _EQUAL = 0x80, 2  # Python's constants
_LETTERS = {types.float64: "d", types.int64: "L", types.boolean: "N"}  # of Py_BuildValue
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}

# Numba's record of an array's memory: a count of references, and after three words the data.
_RECORD_BYTES, _DATA_IN_A_RECORD = 64, 24


def _numba_type(kind: Any) -> Any:
    if isinstance(kind, Array):
        return types.Array(numba.from_dtype(kind.dtype), kind.rank, "C")
    return types.Tuple(list(map(_numba_type, kind))) if isinstance(kind, tuple) else _SCALARS[kind]


class _Builder(ir.IRBuilder):
    """Writes the body of a new function."""

    def __init__(self, module: Any, name: str, result: Any, *arguments: Any) -> None:
        function = ir.Function(module, ir.FunctionType(result, arguments), name)
        super().__init__(function.append_basic_block())

    def call_c(self, name: str, result: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [x.type for x in values])
        return self.call(cgutils.get_or_insert_function(self.module, kind, name), values)

    def place(self, base: Any, offset: int, kind: Any) -> Any:
        return self.bitcast(self.gep(base, [_WORD(offset)]), kind.as_pointer())

    def field(self, base: Any, offset: int, kind: Any) -> Any:
        return self.load(self.place(base, offset, kind))


class _Entry(_Builder):
    """Checks and unpacks the arguments, calls the kernel without the GIL, and packs its result."""

    def __init__(self, module: Any, compiled: Any, kinds: Kinds) -> None:
        super().__init__(module, "entry", _POINTER, _POINTER, _POINTER.as_pointer(), _WORD)
        self.context, kernel = compiled.target_context, compiled.fndesc
        self.own, arguments, count = self.function.args
        self.other_kinds, self.dtypes = self.append_basic_block(), itertools.count(_FIRST_DTYPE)

        self.require(count, _WORD(len(kinds)))
        objects = (self.load(self.gep(arguments, [_WORD(i)])) for i in range(len(kinds)))
        values = list(map(self.unpack, kinds, objects))
        with self.if_then(cgutils.is_not_null(self, self.call_c("PyErr_Occurred", _POINTER))):
            self.ret(_POINTER(None))  # a scalar did not convert

        thread = self.call_c("PyEval_SaveThread", _POINTER)
        function = self.context.declare_function(module, kernel)
        status, result = self.context.call_conv.call_function(
            self, function, kernel.restype, kernel.argtypes, values, attrs=("noinline",)
        )
        self.call_c("PyEval_RestoreThread", _VOID, thread)
        with self.if_then(status.is_error):  # a kernel raises nothing, unless an array is too large
            self.ret(self.call_c("PyErr_NoMemory", _POINTER))
        self.ret(self.pack(kernel.restype, result))

        self.position_at_end(self.other_kinds)
        self.call_c("PyErr_Clear", _VOID)
        other = self.item(self.own, _FOR_OTHER_KINDS)
        self.ret(
            self.call_c("PyObject_Vectorcall", _POINTER, other, arguments, count, _POINTER(None))
        )

    def require(self, found: Any, expected: Any) -> None:
        following = self.append_basic_block()
        self.cbranch(self.icmp_signed("==", found, expected), following, self.other_kinds)
        self.position_at_end(following)

    def item(self, items: Any, index: int) -> Any:
        return self.call_c("PyTuple_GetItem", _POINTER, items, _WORD(index))

    def require_class(self, x: Any, index: int) -> None:
        classes = self.field(x, loader.TYPE, _POINTER), self.item(self.own, index)
        self.require(self.call_c("PyType_IsSubtype", _INT, *classes), _INT(1))

    def unpack(self, kind: Any, x: Any) -> Any:
        """A Python object as Numba's value."""
        if kind is float:
            return self.call_c("PyFloat_AsDouble", _DOUBLE, x)
        if kind is int:
            return self.call_c("PyLong_AsLongLong", _WORD, x)
        if kind is bool:
            return self.icmp_signed(">", self.call_c("PyObject_IsTrue", _INT, x), _INT(0))
        if isinstance(kind, Array):
            return self.unpack_array(kind, x)
        self.require_class(x, _TUPLE_CLASS)
        self.require(self.call_c("PyTuple_Size", _WORD, x), _WORD(len(kind)))
        parts = [self.unpack(part, self.item(x, i)) for i, part in enumerate(kind)]
        return self.context.make_tuple(self, _numba_type(kind), parts)

    def unpack_array(self, kind: Array, x: Any) -> Any:
        self.require_class(x, _ARRAY_CLASS)
        self.require(self.field(x, loader.RANK, _INT), _INT(kind.rank))
        plain = _INT(loader.PLAIN)
        self.require(self.and_(self.field(x, loader.FLAGS, _INT), plain), plain)
        dtypes = self.field(x, loader.DTYPE, _POINTER), self.item(self.own, next(self.dtypes))
        self.require(self.call_c("PyObject_RichCompareBool", _INT, *dtypes, _INT(_EQUAL)), _INT(1))
        shape, strides = (
            [self.field(self.field(x, at, _POINTER), 8 * i, _WORD) for i in range(kind.rank)]
            for at in (loader.SHAPE, loader.STRIDES)
        )
        array = self.context.make_array(_numba_type(kind))(self.context, self)
        data, size = self.field(x, loader.DATA, array.data.type), _WORD(kind.dtype.itemsize)
        layout = {"shape": shape, "strides": strides, "itemsize": size}
        self.context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    def pack(self, kind: Any, value: Any) -> Any:
        """Nothing, a number or a tuple of numbers, as a Python object."""
        pairs = [] if kind == types.none else [(kind, value)]
        if isinstance(kind, types.BaseTuple):
            pairs = list(zip(kind, cgutils.unpack_tuple(self, value), strict=True))
        letters, values = "".join(_LETTERS[types.unliteral(part)] for part, _ in pairs), []
        for part, x in pairs:
            if isinstance(part, types.Boolean):
                x = self.call_c("PyBool_FromLong", _POINTER, self.zext(x, _WORD))
            values.append(x)
        layout = f"({letters})" if isinstance(kind, types.BaseTuple) else letters
        variadic = ir.FunctionType(_POINTER, [_POINTER], var_arg=True)
        build = cgutils.get_or_insert_function(self.module, variadic, "Py_BuildValue")
        return self.call(build, [self.context.insert_const_string(self.module, layout), *values])


def _add_runtime(module: Any) -> None:
    """The few functions of Numba's own library that kernels call, in terms of C's."""
    b = _Builder(module, "NRT_MemInfo_alloc_aligned", _POINTER, _WORD, _INT)
    size = b.add(b.function.args[0], _WORD(2 * _RECORD_BYTES))
    with b.if_then(cgutils.is_not_null(b, record := b.call_c("malloc", _POINTER, size))):
        beyond = b.add(b.ptrtoint(record, _WORD), _WORD(2 * _RECORD_BYTES - 1))
        data = b.gep(record, [b.sub(b.and_(beyond, _WORD(-64)), b.ptrtoint(record, _WORD))])
        b.store(_WORD(1), b.place(record, 0, _WORD))
        b.store(data, b.place(record, _DATA_IN_A_RECORD, _POINTER))
    b.ret(record)

    b = _Builder(module, "NRT_MemInfo_call_dtor", _VOID, _POINTER)
    b.call_c("free", _VOID, *b.function.args)
    b.ret_void()

    for name, second in (("frexp", _INT.as_pointer()), ("ldexp", _INT)):
        b = _Builder(module, f"numba_{name}", _DOUBLE, _DOUBLE, second)
        b.ret(b.call_c(name, _DOUBLE, *b.function.args))


def _add_method(entry: Any, name: Any) -> None:
    """Python's description of a built-in function: its name, code, kind and help."""
    fields = ir.Constant.literal_struct([name, entry, _INT(_METH_FASTCALL), _POINTER(None)])
    ir.GlobalVariable(entry.module, fields.type, "method").initializer = fields


@global_compiler_lock
def object_codes(
    dispatcher: Any, kinds: Kinds, targets: list[Target], vectorise: bool
) -> dict[Target, bytes]:
    """Compile a kernel. It is optimised once, so that all targets do the same arithmetic."""
    signature = tuple(map(_numba_type, kinds))
    dispatcher.compile(signature)
    compiled, ours = dispatcher.overloads[signature], ir.Module()
    entry = _Entry(ours, compiled, kinds)
    _add_method(entry.function, entry.context.insert_const_string(ours, dispatcher.__name__))
    _add_runtime(ours)

    module, added = internals.linked_module(compiled), llvm.parse_assembly(str(ours))
    added.triple, added.data_layout = module.triple, module.data_layout
    module.link_in(added)
    for variable in module.global_variables:
        if not variable.is_declaration and variable.name != "method":
            variable.linkage = "private"
    # As a public function, the kernel is optimised alike whoever calls it.
    public = {"entry", compiled.fndesc.llvm_func_name}
    internals.optimise(module, public, loader.machine(targets[0]), vectorise)

    # LLVM would end the process that loads a name which it cannot find.
    for x in (*module.functions, *module.global_variables):
        if x.is_declaration and not (x.name.startswith("llvm.") or loader.is_in_process(x.name)):
            raise LookupError(f"{dispatcher.__name__} needs {x.name}, which only Numba has")
    return {target: loader.machine(target).emit_object(module.clone()) for target in targets}
