"""A numba type for LLVM float vectors, and every intrinsic on it.

A `Lanes` value is `rows` vectors of WIDTH floats, held in registers. Operations work row by row and
broadcast one row, or a number, against many. The bit and int operations read the same storage as int32,
and the short ones as twice as many int16.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # kernels call an intrinsic without the first argument that it declares

_CHOSEN_FEATURES = getattr(config, "CPU_FEATURES", None)
_FEATURES = (get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES).split(",")
WIDTH = 16 if "+avx512f" in _FEATURES else 8 if "+avx" in _FEATURES else 4

_I32 = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_FOUR = ir.VectorType(ir.FloatType(), 4)
_INTS = ir.VectorType(_I32, WIDTH)
_SHORTS = ir.VectorType(ir.IntType(16), 2 * WIDTH)


def workspace(vectors: int) -> np.ndarray:
    """float32 room for `vectors` vectors, starting on a cache line."""
    room = np.empty(vectors * WIDTH + 16, np.float32)
    start = -room.ctypes.data % 64 // 4
    return room[start : start + vectors * WIDTH]


class Lanes(types.Type):
    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(f"Lanes{rows}")


class Memory(types.Type):
    """A pointer that is indexed in whole `Lanes` values; adding n moves it on by n of them."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(f"Memory{rows}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(_FLOATS, lanes.rows))


@register_model(Memory)
class _MemoryModel(models.PrimitiveModel):
    def __init__(self, manager: Any, memory: Memory) -> None:
        super().__init__(manager, memory, _FLOATS.as_pointer())


def _pack(builder: Any, rows: list[Any]) -> Any:
    return cgutils.pack_array(builder, [builder.bitcast(row, _FLOATS) for row in rows])


def _unpack(context: Any, builder: Any, value: Any, kind: Any, rows: int, vector: Any = _FLOATS) -> list[Any]:
    """`rows` LLVM vectors out of a Lanes value or a number."""
    if isinstance(kind, Lanes):
        return [builder.bitcast(builder.extract_value(value, row % kind.rows), vector) for row in range(rows)]
    element = {_FLOATS: types.float32, _INTS: types.int32, _SHORTS: types.int16}[vector]
    scalar = context.cast(builder, value, kind, element)
    single = builder.insert_element(vector(ir.Undefined), scalar, _I32(0))
    return [builder.shuffle_vector(single, single, ir.VectorType(_I32, vector.count)(None))] * rows


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), args)


def _broadcast(*kinds: Any) -> Lanes | None:
    rows = {getattr(kind, "rows", 1) for kind in kinds}
    return Lanes(max(rows)) if rows <= {1, max(rows)} else None


def _each_row(emit: Callable[..., Any], vector: Any = _FLOATS) -> Callable[..., Any]:
    """A code generator that applies `emit(builder, *vectors)` to each row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        columns = [_unpack(context, builder, *pair, signature.return_type.rows, vector) for pair in pairs]
        return _pack(builder, [emit(builder, *row) for row in zip(*columns, strict=True)])

    return generate


def _rowwise(emit: Callable[..., Any], arity: int, vector: Any = _FLOATS) -> Any:
    def typed(*kinds: Any) -> Any:
        result = _broadcast(*kinds)
        return result and (result(*kinds), _each_row(emit, vector))

    by_arity: dict[int, Any] = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(by_arity[arity])


def _across_rows(emit: Callable[..., Any], vector: Any = _FLOATS) -> Any:
    """An intrinsic that folds the rows of its argument into one, pair by pair."""

    def typed(_: Any, kind: Lanes) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            rows = _unpack(context, builder, args[0], kind, kind.rows, vector)
            while len(rows) > 1:
                rows = [*rows[2:], emit(builder, rows[0], rows[1])]
            return _pack(builder, rows)

        return Lanes(1)(kind), generate

    return intrinsic(typed)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _greater_bits(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_signed(">", a, b), a, b)


splat = _rowwise(lambda _, a: a, 1)
fma = _rowwise(lambda builder, a, b, c: _call(builder, "fmuladd", a, b, c), 3)
sqrt = _rowwise(lambda builder, a: _call(builder, "sqrt", a), 1)
magnitude = _rowwise(lambda builder, a: _call(builder, "fabs", a), 1)
# Both give their second argument where the first is NaN.
maximum = _rowwise(_greater, 2)
minimum = _rowwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b), 2)
# if_less(a, b, x, y) is x where a < b, and y elsewhere, NaN included.
if_less = _rowwise(lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered("<", a, b), x, y), 4)

bit_and = _rowwise(ir.IRBuilder.and_, 2, _INTS)
bit_or = _rowwise(ir.IRBuilder.or_, 2, _INTS)
bit_xor = _rowwise(ir.IRBuilder.xor, 2, _INTS)
int_add = _rowwise(ir.IRBuilder.add, 2, _INTS)
int_subtract = _rowwise(ir.IRBuilder.sub, 2, _INTS)
int_maximum = _rowwise(_greater_bits, 2, _INTS)
shift_left = _rowwise(ir.IRBuilder.shl, 2, _INTS)
shift_right = _rowwise(ir.IRBuilder.ashr, 2, _INTS)
int_to_float = _rowwise(lambda builder, a: builder.sitofp(a, _FLOATS), 1, _INTS)

short_add = _rowwise(ir.IRBuilder.add, 2, _SHORTS)
short_subtract = _rowwise(ir.IRBuilder.sub, 2, _SHORTS)
short_shift_right = _rowwise(ir.IRBuilder.ashr, 2, _SHORTS)
short_maximum = _rowwise(_greater_bits, 2, _SHORTS)
short_minimum = _rowwise(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b), 2, _SHORTS)
short_magnitude = _rowwise(lambda builder, a: _greater_bits(builder, a, builder.neg(a)), 1, _SHORTS)
short_if_less = _rowwise(lambda builder, a, b, x, y: builder.select(builder.icmp_signed("<", a, b), x, y), 4, _SHORTS)


def _low_parts(builder: Any, a: Any, b: Any) -> Any:
    """The low half of each integer of a, and then of b."""
    half = ir.VectorType(ir.IntType(a.type.element.width // 2), a.type.count)
    return builder.shuffle_vector(builder.trunc(a, half), builder.trunc(b, half), _indices(0, 2 * half.count))


def _widened(first: int) -> Any:
    return _rowwise(
        lambda builder, a: builder.sext(builder.shuffle_vector(a, a, _indices(first, WIDTH)), _INTS), 1, _SHORTS
    )


ints_to_shorts = _rowwise(_low_parts, 2, _INTS)
shorts_to_bytes = _rowwise(_low_parts, 2, _SHORTS)
first_shorts, last_shorts = _widened(0), _widened(WIDTH)  # as int32


def _shuffled(pick: Callable[[int], int]) -> Any:
    """An intrinsic whose lane i is lane `pick(i)` of its argument; from WIDTH up, of its negative."""
    return _rowwise(lambda builder, a: builder.shuffle_vector(a, builder.fneg(a), _INTS([*map(pick, range(WIDTH))])), 1)


# These read a row as WIDTH / 2 complex numbers. A real result stands in both lanes of its pair.
real_parts = _shuffled(lambda i: i & ~1)
imaginary_parts = _shuffled(lambda i: i | 1)
conjugate = _shuffled(lambda i: i + WIDTH * (i % 2))
times_i = _shuffled(lambda i: i - 1 if i % 2 else WIDTH + i + 1)
paired = _shuffled(lambda i: i // 2)  # the first WIDTH / 2 floats, each twice

total = _across_rows(ir.IRBuilder.fadd)
largest = _across_rows(_greater)
# Positive floats order as their bits do, and the integer units are idle.
largest_positive = _across_rows(_greater_bits, _INTS)


def _bind(symbol: Any, emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def _(_context: Any) -> Any:
        return lambda a, b: _broadcast(a, b) if isinstance(a, Lanes) or isinstance(b, Lanes) else None

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(_each_row(emit))


_bind(operator.add, ir.IRBuilder.fadd)
_bind(operator.sub, ir.IRBuilder.fsub)
_bind(operator.mul, ir.IRBuilder.fmul)
_bind(operator.truediv, ir.IRBuilder.fdiv)


@intrinsic
def dot(_: Any, a: Lanes, b: Lanes, start: Any) -> Any:
    """start + the sum over rows of a * b."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x, y, z = (_unpack(context, builder, *pair, a.rows) for pair in zip(args, signature.args, strict=True))
        pairs = zip(x, y, strict=True)
        return _pack(builder, [reduce(lambda acc, pair: _call(builder, "fmuladd", *pair, acc), pairs, z[0])])

    return Lanes(1)(a, b, start), generate


@intrinsic
def filled(_: Any, like: Lanes | Memory, value: Any) -> Any:
    """As many rows as `like` has, each `value`."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _pack(builder, _unpack(context, builder, args[1], value, like.rows))

    return Lanes(like.rows)(like, value), generate


@intrinsic
def height(_: Any, like: Lanes | Memory) -> Any:
    """The number of rows, as a constant."""
    return types.intp(like), lambda context, *_rest: context.get_constant(types.intp, like.rows)


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of float number `index` of a contiguous array of any 4-byte-aligned type."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, ir.FloatType().as_pointer()), [index])


@intrinsic
def spread(_: Any, like: Lanes | Memory, array: Any, start: Any) -> Any:
    """As many rows as `like` has, row r holding `array.flat[start + r]` in every lane."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = _element(context, builder, array, args[1], args[2])
        values = [builder.load(builder.gep(first, [_I32(row)])) for row in range(like.rows)]
        return _pack(builder, [_unpack(context, builder, value, types.float32, 1)[0] for value in values])

    return Lanes(like.rows)(like, array, types.intp), generate


@intrinsic
def gather(_: Any, array: Any, start: Any, stride: Any) -> Any:
    """One row: lane i holds the float at `start + i * stride` of a contiguous array."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        row = _FLOATS(ir.Undefined)
        for lane, address in enumerate(_lane_addresses(context, builder, array, args, ir.FloatType())):
            row = builder.insert_element(row, builder.load(address), _I32(lane))
        return _pack(builder, [row])

    return Lanes(1)(array, types.intp, types.intp), generate


@intrinsic
def scatter(_: Any, array: Any, start: Any, stride: Any, value: Lanes) -> Any:
    """The reverse of `gather`."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        row = builder.extract_value(args[3], 0)
        for lane, address in enumerate(_lane_addresses(context, builder, array, args, ir.FloatType())):
            builder.store(builder.extract_element(row, _I32(lane)), address)

    return types.void(array, types.intp, types.intp, value), generate


def _transpose_fours(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose four vectors as 4 x 4 blocks, one block for each group of four lanes."""

    def mix(a: Any, b: Any, picks: tuple[int, ...]) -> Any:
        order = [base + pick % 4 + WIDTH * (pick // 4) for base in range(0, WIDTH, 4) for pick in picks]
        return builder.shuffle_vector(a, b, _INTS(order))

    halves = [[mix(a, b, picks) for a, b in (rows[:2], rows[2:])] for picks in ((0, 4, 1, 5), (2, 6, 3, 7))]
    return [mix(a, b, picks) for a, b in halves for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]


def _lane_addresses(context: Any, builder: Any, array: Any, args: Any, kind: Any) -> list[Any]:
    """Pointers to `kind` at `start + lane * stride` floats into the array."""
    addresses = [_element(context, builder, array, args[0], args[1])]
    while len(addresses) < WIDTH:
        addresses.append(builder.gep(addresses[-1], [args[2]]))
    return [builder.bitcast(address, kind.as_pointer()) for address in addresses]


def _indices(start: int, count: int) -> Any:
    return ir.VectorType(_I32, count)(list(range(start, start + count)))


@intrinsic
def gather4(_: Any, array: Any, start: Any, stride: Any) -> Any:
    """Four rows, from `start` to `start + 3`, at a third of the cost of four gathers."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        fours = [builder.load(at, align=4) for at in _lane_addresses(context, builder, array, args, _FOUR)]
        rows = []
        for parts in (fours[i::4] for i in range(4)):
            while len(parts) > 1:
                parts = [*parts[2:], builder.shuffle_vector(*parts[:2], _indices(0, 2 * parts[0].type.count))]
            rows += parts
        return _pack(builder, _transpose_fours(builder, rows))

    return Lanes(4)(array, types.intp, types.intp), generate


@intrinsic
def scatter4(_: Any, array: Any, start: Any, stride: Any, value: Lanes) -> Any:
    """The reverse of `gather4`."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        rows = _transpose_fours(builder, _unpack(context, builder, args[3], value, 4))
        for lane, address in enumerate(_lane_addresses(context, builder, array, args, _FOUR)):
            row = rows[lane % 4]
            builder.store(builder.shuffle_vector(row, row, _indices(lane - lane % 4, 4)), address, align=4)

    return types.void(array, types.intp, types.intp, value), generate


@intrinsic
def sign_mask(_: Any, value: Lanes) -> Any:
    """An integer whose bit i is the sign bit of lane i of the first row."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        row = _unpack(context, builder, args[0], value, 1, _INTS)[0]
        mask = builder.bitcast(builder.icmp_signed("<", row, _INTS(None)), ir.IntType(WIDTH))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(value), generate


@intrinsic
def lane_sum(_: Any, value: Lanes) -> Any:
    """The sum of the lanes of the first row."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        row = builder.extract_value(args[0], 0)
        while (half := row.type.count // 2) > 0:
            row = builder.fadd(*(builder.shuffle_vector(row, row, _indices(start, half)) for start in (0, half)))
        return builder.extract_element(row, _I32(0))

    return types.float32(value), generate


@intrinsic
def view(_: Any, source: Any, rows: Any) -> Any:
    """An array or a Memory as Memory of `rows` rows, a constant. Python must keep the array alive."""
    if not isinstance(rows, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if isinstance(source, Memory):
            return args[0]
        return builder.bitcast(_element(context, builder, source, args[0], _I32(0)), _FLOATS.as_pointer())

    return Memory(rows.literal_value)(source, rows), generate


@intrinsic
def view_at(_: Any, array: Any, start: Any) -> Any:
    """A contiguous array from float number `start` on, as Memory of one row."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(_element(context, builder, array, *args), _FLOATS.as_pointer())

    return Memory(1)(array, types.intp), generate


def _shorts_at(builder: Any, memory: Any, offset: Any) -> Any:
    first = builder.bitcast(memory, _SHORTS.element.as_pointer())
    return builder.bitcast(builder.gep(first, [offset]), _FLOATS.as_pointer())


@intrinsic
def load_shorts(_: Any, memory: Memory, offset: Any) -> Any:
    """One row, from int16 number `offset` on."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _pack(builder, [builder.load(_shorts_at(builder, *args), align=2)])

    return Lanes(1)(memory, types.intp), generate


@intrinsic
def store_shorts(_: Any, memory: Memory, offset: Any, value: Lanes) -> Any:
    """The reverse of `load_shorts`."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(builder.extract_value(args[2], 0), _shorts_at(builder, *args[:2]), align=2)

    return types.void(memory, types.intp, value), generate


@intrinsic
def registers(_: Any, rows: Any, count: Any) -> Any:
    """Memory for `count` values on the stack, both constants. In unrolled code it stays in registers."""
    if not isinstance(rows, types.IntegerLiteral) or not isinstance(count, types.IntegerLiteral):
        return None

    def generate(_context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        with builder.goto_entry_block():
            room = builder.alloca(ir.ArrayType(_FLOATS, rows.literal_value * count.literal_value))
        return builder.bitcast(room, _FLOATS.as_pointer())

    return Memory(rows.literal_value)(rows, count), generate


def _addresses(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Where each row of `memory[index]` lies."""
    rows = signature.args[0].rows
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(args[0], [builder.mul(index, index.type(rows))])
    return [builder.gep(first, [_I32(row)]) for row in range(rows)]


@type_callable(operator.add)
def _type_advance(_context: Any) -> Any:
    return lambda memory, count: memory if isinstance(memory, Memory) else None


@lower_builtin(operator.add, Memory, types.Integer)
def _advance(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _addresses(context, builder, signature, args)[0]


@type_callable(operator.getitem)
def _type_load(_context: Any) -> Any:
    return lambda memory, index: Lanes(memory.rows) if isinstance(memory, Memory) else None


@lower_builtin(operator.getitem, Memory, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _pack(builder, [builder.load(at, align=4) for at in _addresses(context, builder, signature, args)])


@type_callable(operator.setitem)
def _type_store(_context: Any) -> Any:
    def typer(memory: Any, index: Any, value: Any) -> Any:
        fits = isinstance(memory, Memory) and getattr(value, "rows", 1) in (1, memory.rows)
        return types.none if fits else None

    return typer


@lower_builtin(operator.setitem, Memory, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    addresses = _addresses(context, builder, signature, args)
    rows = _unpack(context, builder, args[2], signature.args[2], len(addresses))
    for row, address in zip(rows, addresses, strict=True):
        builder.store(row, address, align=4)
    return context.get_dummy_value()
