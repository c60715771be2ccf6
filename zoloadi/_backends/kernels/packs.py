"""Arithmetic on packs of numbers, for kernels that work in registers and compile quickly.

numba vectorizes one simple loop at a time, so each stage of a computation goes through memory,
and each loop adds a tenth of a second to the compilation. A function marked `traced` runs once,
as Python, when its caller is compiled, and each operation on a `Value` emits one instruction.
Its Python loops are thereby unrolled, and its lists are registers. Only `loop`, `when` and
`either` make loops and branches that are taken at run time. No index is checked.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_NUMBER, _SMALL = ir.DoubleType(), ir.IntType(32)


@dataclass(frozen=True)
class Value:
    """A pack of real numbers, or an index."""

    builder: ir.IRBuilder
    code: ir.Value

    def _code_of(self, other: "Value | int") -> ir.Value:
        return other.code if isinstance(other, Value) else self.code.type(other)

    def _apply(self, name: str, other: "Value | int") -> "Value":
        operands = self.code, self._code_of(other)
        if isinstance(self.code.type, ir.IntType):
            return replace(self, code=getattr(self.builder, name)(*operands))
        return replace(self, code=getattr(self.builder, "f" + name)(*operands, flags=["contract"]))

    def __add__(self, other: "Value | int") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | int") -> "Value":
        return self._apply("sub", other)

    def __mul__(self, other: "Value | int") -> "Value":
        return self._apply("mul", other)

    def __lt__(self, other: "Value | int") -> "Value":
        return replace(self, code=self.builder.icmp_signed("<", self.code, self._code_of(other)))

    def __gt__(self, other: "Value | int") -> "Value":
        return replace(self, code=self.builder.icmp_signed(">", self.code, self._code_of(other)))

    def choose(self, if_set: "Value", if_zero: "Value") -> "Value":
        """Return one of two values, as this index is nonzero or zero."""
        is_set = cgutils.is_not_null(self.builder, self.code)
        return replace(self, code=self.builder.select(is_set, if_set.code, if_zero.code))

    def shuffle(self, other: "Value", lanes: Sequence[int]) -> "Value":
        """Pick lanes from this pack and the other, set end to end."""
        mask = ir.VectorType(_SMALL, len(lanes))(list(lanes))
        return replace(self, code=self.builder.shuffle_vector(self.code, other.code, mask))


@dataclass(frozen=True)
class Complex:
    """A pack of complex numbers."""

    real: Value
    imag: Value

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Value") -> "Complex":
        if isinstance(other, Value):
            return Complex(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        return Complex(real, self.real * other.imag + self.imag * other.real)


def transpose(rows: Sequence[Value]) -> list[Value]:
    """Return the columns of the square whose rows are four packs of four."""
    a, b, c, d = rows
    pairs = [(a.shuffle(b, lanes), c.shuffle(d, lanes)) for lanes in ((0, 4, 2, 6), (1, 5, 3, 7))]
    return [ab.shuffle(cd, lanes) for lanes in ((0, 1, 4, 5), (2, 3, 6, 7)) for ab, cd in pairs]


@dataclass(frozen=True)
class Table:
    """A place in a 2-D array in row order. ``table[k]`` is the pack that starts k entries further.

    In a complex table a pack is stored as its real parts followed by its imaginary parts.
    """

    builder: ir.IRBuilder
    start: ir.Value
    rows: Value
    columns: Value
    pack: ir.VectorType

    @property
    def is_complex(self) -> bool:
        return isinstance(self.start.type.pointee, ir.BaseStructType)

    def _address(self, offset: Value | int, kind: ir.Type | None = None, part: int = 0) -> ir.Value:
        entry = self.builder.gep(self.start, [self.columns._code_of(offset)])
        if kind is None:
            return entry
        return self.builder.gep(self.builder.bitcast(entry, kind.as_pointer()), [_SMALL(part)])

    def _read(self, offset: Value | int, kind: ir.Type, finish: Callable[[Value], Value]) -> Any:
        addresses = (self._address(offset, kind, part) for part in range(1 + self.is_complex))
        parts = [finish(Value(self.builder, self.builder.load(at, align=8))) for at in addresses]
        return Complex(*parts) if self.is_complex else parts[0]

    def of_one_pack(self) -> "Table":
        """Promise that a row is one pack, which saves multiplications at run time."""
        width = self.columns.code.type(self.pack.count)
        return replace(self, columns=replace(self.columns, code=width))

    def at(self, row: Value | int, column: Value | int = 0) -> "Table":
        """Return the place so many rows and columns further."""
        return replace(self, start=self._address(self.columns * row + column))

    def __getitem__(self, offset: Value | int) -> Any:
        return self._read(offset, self.pack, lambda pack: pack)

    def __setitem__(self, offset: Value | int, pack: Value | Complex) -> None:
        for k, part in enumerate([pack] if isinstance(pack, Value) else [pack.real, pack.imag]):
            self.builder.store(part.code, self._address(offset, self.pack, k), align=8)

    def spread(self, offset: Value | int) -> Any:
        """Return a pack with one entry in every lane."""
        return self._read(offset, _NUMBER, lambda number: _spread(number, self.pack))

    def index(self, offset: Value | int) -> Value:
        """Return an entry of a table of integers."""
        return Value(self.builder, self.builder.load(self._address(offset)))

    def gather(self, offsets: Sequence[Value], parts: int) -> Value | Complex:
        """Return the pack of the entries at these offsets, each of which has one part or two."""
        addresses = (self._address(offset, ir.VectorType(_NUMBER, parts)) for offset in offsets)
        pieces = [Value(self.builder, self.builder.load(at, align=8)) for at in addresses]
        while len(pieces) > 1:
            both = range(2 * pieces[0].code.type.count)
            pieces = [a.shuffle(b, both) for a, b in zip(pieces[::2], pieces[1::2], strict=True)]
        (joined,) = pieces
        if parts == 1:
            return joined
        return Complex(*(joined.shuffle(joined, range(k, 2 * len(offsets), 2)) for k in (0, 1)))

    def scatter(self, offsets: Sequence[Value], pack: Value | Complex) -> None:
        """Undo `gather`."""
        for lane, offset in enumerate(offsets):
            if isinstance(pack, Complex):
                entry = pack.real.shuffle(pack.imag, [lane, len(offsets) + lane]).code
            else:
                entry = self.builder.extract_element(pack.code, _SMALL(lane))
            self.builder.store(entry, self._address(offset, entry.type), align=8)

    def prefetch(self, offset: Value | int) -> None:
        """Start to bring an entry into the cache. It may lie outside the array."""
        address = self._address(offset, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _SMALL, _SMALL, _SMALL])
        call = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        for_reading, nearest_cache, of_data = _SMALL(0), _SMALL(3), _SMALL(1)
        self.builder.call(call, [address, for_reading, nearest_cache, of_data])


def _spread(number: Value, pack: ir.VectorType) -> Value:
    first = replace(number, code=number.builder.insert_element(pack(None), number.code, _SMALL(0)))
    return first.shuffle(first, [0] * pack.count)


class Variable:
    """A pack like those of `table`, that outlives a branch or a round of a loop. It starts as 0."""

    def __init__(self, table: Table) -> None:
        builder = table.builder
        room = cgutils.alloca_once_value(builder, ir.ArrayType(table.pack, 2)(None))
        self._place = replace(table, start=builder.bitcast(room, table.start.type))

    @property
    def value(self) -> Any:
        return self._place[0]

    @value.setter
    def value(self, pack: Value | Complex) -> None:
        self._place[0] = pack


@contextmanager
def loop(count: Value) -> Iterator[Value]:
    """Run the body for each index from 0 to `count` − 1."""
    builder = count.builder
    with cgutils.for_range(builder, count.code) as state:
        yield replace(count, code=state.index)


def when(flag: Value) -> Any:
    """Return a context whose body runs if an index is not zero."""
    return flag.builder.if_then(cgutils.is_not_null(flag.builder, flag.code))


def either(flag: Value) -> Any:
    """Return a context that gives two more: for an index that is not zero, and for one that is."""
    return flag.builder.if_else(cgutils.is_not_null(flag.builder, flag.code))


def traced(width: int) -> Callable[[Callable[..., None]], Any]:
    """Let compiled code call a function on packs of this width, with its arguments in one tuple.

    A 2-D array arrives as a `Table`, an integer as an index, and a float in every lane of a pack.
    """
    pack = ir.VectorType(_NUMBER, width)

    def wrap(context: Any, builder: ir.IRBuilder, kind: Any, code: ir.Value) -> Table | Value:
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, code)
            rows, columns = (Value(builder, n) for n in cgutils.unpack_tuple(builder, array.shape))
            return Table(builder, array.data, rows, columns, pack)
        value = Value(builder, code)
        return _spread(value, pack) if kind == types.float64 else value

    def decorate(function: Callable[..., None]) -> Any:
        def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> None:
            # Loops over the few terms of a band would only lose by being unrolled.
            builder.function.attributes.add("optsize")
            pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, given[0]), strict=True)
            function(*(wrap(context, builder, kind, code) for kind, code in pairs))

        return intrinsic(lambda typing_context, arguments: (types.void(arguments), emit))

    return decorate
