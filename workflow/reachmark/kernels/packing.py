"""Named tuples of arrays behind one address.

A sampler's C callback gets a single pointer, and passing dozens of arrays from Python costs more than
the likelihood does. `Packed` lays a named tuple out in memory; `unpacker` rebuilds it in a kernel.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, get_type_hints

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype
from numpy.typing import NDArray

# Indices that cannot be negative are unsigned, which spares numba's check for wrapping around.
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Floats2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]
Indices = Annotated[NDArray[Any], types.uint32[::1]]
Indices2 = Annotated[NDArray[Any], types.uint32[:, ::1]]
Integers = Annotated[NDArray[Any], types.int32[::1]]
Integers2 = Annotated[NDArray[Any], types.int32[:, ::1]]
Integers3 = Annotated[NDArray[Any], types.int32[:, :, ::1]]
Floats3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Indices3 = Annotated[NDArray[Any], types.uint32[:, :, ::1]]


class Extension(NamedTuple):
    """A family's own part of the likelihood. It is called by address, so only its users compile it."""

    function: Callable[[], Any]  # returns a C function of two addresses: the program's, and the arrays'
    arrays: tuple[Any, ...]


# A function that returns a C function. Kernels see its address, or 0.
Callee = Annotated[Callable[[], Any] | None, types.int64]
_ADDRESSES = types.UniTuple(types.int64, 2)  # of the function and of its arrays, or two zeros
OptionalExtension = Annotated[Extension | None, _ADDRESSES]

Fields = TypeVar("Fields", bound=tuple[Any, ...])
_CACHE_LINE = 64
_intrinsic: Any = intrinsic  # its declared type wrongly wants `typing` from callers too
_numba_types: dict[type, Any] = {}


def _numba_type(fields: type) -> Any:
    if fields not in _numba_types:
        hints = get_type_hints(fields, include_extras=True).values()
        members = [h.__metadata__[0] if hasattr(h, "__metadata__") else _numba_type(h) for h in hints]
        _numba_types[fields] = types.BaseTuple.from_types(members, fields)
    return _numba_types[fields]


class Packed(Generic[Fields]):
    """A private copy of the arrays. Kernels write their workspace into it, so use one a thread."""

    def __init__(self, fields: Fields):
        header: list[int] = []
        self._extensions: list[Packed[Any]] = []
        self.arrays: Fields = self._copy(fields, _numba_type(type(fields)), header)
        self._header = np.array(header, dtype=np.int64)
        self.address: int = self._header.ctypes.data

    def _copy(self, value: Any, kind: Any, header: list[int]) -> Any:
        if kind == types.int64:
            header.append(value().address if value else 0)
            return value
        if kind == _ADDRESSES:
            if value is None:
                header += [0, 0]
                return None
            self._extensions.append(own := Packed(value.arrays))
            header += [value.function().address, own.address]
            return Extension(value.function, own.arrays)
        if not isinstance(kind, types.Array):
            return type(value)(*(self._copy(v, k, header) for v, k in zip(value, kind, strict=True)))
        source = np.asarray(value, dtype=as_dtype(kind.dtype))
        if source.ndim != kind.ndim:
            raise TypeError(f"expected {kind}, found shape {source.shape}")
        memory = np.empty(source.nbytes + _CACHE_LINE, dtype=np.uint8)
        copy = np.ndarray(source.shape, source.dtype, memory, -memory.ctypes.data % _CACHE_LINE)
        copy[...] = source
        header += [copy.ctypes.data, *copy.shape]
        return copy

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.arrays,)  # an address means nothing in a copy


def _words(kind: Any) -> int:
    """How many it takes in the header."""
    if isinstance(kind, types.Array):
        return 1 + kind.ndim
    return 1 if kind == types.int64 else sum(map(_words, kind))


def unpacker(fields: type, field: str | None = None) -> Any:
    """A function for kernels that turns `Packed.address` back into the named tuple, or into one of its
    fields, which compiles sooner."""
    whole, skipped = _numba_type(fields), 0
    if field:
        place = whole.fields.index(field)
        whole, skipped = whole[place], sum(map(_words, whole.types[:place]))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        header = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())

        def read_words() -> Iterator[Any]:
            for position in range(skipped, 1 << 16):
                yield builder.load(builder.gep(header, [ir.IntType(64)(position)]))

        words = read_words()

        def rebuild(kind: Any) -> Any:
            if kind == types.int64:
                return next(words)
            if not isinstance(kind, types.Array):
                return context.make_tuple(builder, kind, [rebuild(member) for member in kind])
            array = context.make_array(kind)(context, builder)
            data = builder.inttoptr(next(words), array.data.type)
            shape = [next(words) for _ in range(kind.ndim)]
            strides = [cgutils.intp_t(kind.dtype.bitwidth // 8)]
            for length in shape[:0:-1]:
                strides.insert(0, builder.mul(strides[0], length))
            populate_array(array, data, shape, strides, strides[-1], meminfo=None)
            return array._getvalue()

        return rebuild(whole)

    return intrinsic(lambda typing, address: (whole(types.int64), generate))


def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    given = zip(signature.args[1], cgutils.unpack_tuple(builder, arguments[1]), strict=True)
    values = [
        builder.ptrtoint(context.make_array(kind)(context, builder, value).data, ir.IntType(64))
        if isinstance(kind, types.Array)
        else context.cast(builder, value, kind, types.int64)
        for kind, value in given
    ]
    kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
    return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)


@_intrinsic
def call(typing: Any, function: Any, arguments: Any) -> Any:
    """Call the C function at this address, which returns a double. The tuple's arrays go as addresses."""
    return types.float64(types.int64, arguments), _call


def _vector_at(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, step = context.make_array(signature.return_type)(context, builder), cgutils.intp_t(8)
    populate_array(array, builder.inttoptr(arguments[0], array.data.type), arguments[1:], [step], step, None)
    return array._getvalue()


@_intrinsic
def vector_at(typing: Any, address: Any, size: Any) -> Any:
    """The doubles that a C function was given by their address."""
    return types.float64[::1](types.int64, types.int64), _vector_at
