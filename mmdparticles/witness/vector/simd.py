"""A small block of numbers held in vector registers, for compiled code.

Numba leaves vectorisation to LLVM, which gives up on ``exp``, on table look-ups and on loops that
update rows and columns at once. A *block* says it outright: a few rows, each one vector register
wide. Blocks and scalars combine under ``+ - * /`` and broadcast as in NumPy. LLVM lowers them to
whatever the processor has. Offsets count elements of a C-contiguous array and are not checked.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils, codegen
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

ROWS = 4


def _register_bytes() -> int:
    # Numba's own view of the processor, which NUMBA_CPU_FEATURES and NUMBA_ENABLE_AVX may narrow.
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return 64 if "+avx512f" in features else 32


REGISTER_BYTES = _register_bytes()


class Block(types.Type):
    def __init__(self, dtype: Any, height: int, width: int | None = None) -> None:
        self.dtype, self.height = dtype, height
        self.width = width or REGISTER_BYTES * 8 // dtype.bitwidth
        self.real = ir.DoubleType() if dtype.bitwidth == 64 else ir.FloatType()
        super().__init__(f"Block({dtype}, {height}, {self.width})")

    def __reduce__(self) -> Any:
        return Block, (self.dtype, self.height, self.width)

    @property
    def vector(self) -> Any:
        return ir.VectorType(self.real, self.width)

    @property
    def integers(self) -> Any:
        return ir.VectorType(ir.IntType(self.dtype.bitwidth), self.width)


@register_model(Block)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, block: Block) -> None:
        super().__init__(manager, block, ir.ArrayType(block.vector, block.height))


def constant(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [value] * vector.count)


def shuffle(builder: Any, left: Any, right: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order))


def splat(builder: Any, block: Block, scalar: Any) -> Any:
    first = builder.insert_element(ir.Constant(block.vector, ir.Undefined), scalar, cgutils.int32_t(0))
    return shuffle(builder, first, first, [0] * block.width)


def rows_of(context: Any, builder: Any, value: Any, kind: Any, like: Block) -> list[Any]:
    """The rows of a block or a scalar, broadcast to the shape of `like`."""
    if not isinstance(kind, Block):
        return [splat(builder, like, context.cast(builder, value, kind, like.dtype))] * like.height
    return [builder.extract_value(value, row % kind.height) for row in range(like.height)]


def address_of(context: Any, builder: Any, kind: Any, array: Any, offset: Any, to: Any, skip: int = 0) -> Any:
    data = array if isinstance(kind, types.CPointer) else context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.add(offset, offset.type(skip))]), to.as_pointer())


def call_intrinsic(builder: Any, name: str, like: Block, *rows: Any) -> Any:
    signature = ir.FunctionType(like.vector, [like.vector] * len(rows))
    name = f"llvm.{name}.v{like.width}f{like.dtype.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), rows)


def _widest(*kinds: Any) -> Block | None:
    return max((kind for kind in kinds if isinstance(kind, Block)), key=lambda b: b.height, default=None)


def rowwise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that applies ``emit(builder, block, *rows)`` to each row of its broadcast arguments."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = signature.return_type
        rows = [rows_of(context, builder, *pair, block) for pair in zip(values, signature.args, strict=True)]
        return cgutils.pack_array(builder, [emit(builder, block, *row) for row in zip(*rows, strict=True)])

    return generate


def _define_operators(instruction: str, *symbols: Any) -> None:
    # "contract" allows fused multiply-adds and nothing else: sums keep their order.
    generate = rowwise(lambda builder, _, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda left, right: _widest(left, right))
        for pair in ((Block, Block), (Block, types.Number), (types.Number, Block)):
            lower_builtin(symbol, *pair)(generate)


_define_operators("fadd", operator.add, operator.iadd)
_define_operators("fsub", operator.sub, operator.isub)
_define_operators("fmul", operator.mul, operator.imul)
_define_operators("fdiv", operator.truediv)


def _loader(height: int, width: int | None = None) -> Any:
    def load(_: Any, array: Any, offset: Any) -> Any:
        block = Block(array.dtype, height, width)

        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            at = functools.partial(address_of, context, builder, array, values[0], values[1], block.vector)
            rows = [builder.load(at(row * block.width), align=4) for row in range(height)]
            return cgutils.pack_array(builder, rows)

        return block(array, types.intp), generate

    return intrinsic(load)


load_row = _loader(1)
load_block = _loader(ROWS)
load_four = _loader(1, 4)
load_eight = _loader(1, 8)


@intrinsic
def lanes_of(_: Any, array: Any) -> Any:
    """How many of the array's numbers fill a register. Unlike `itemsize`, it is a constant of the compiled code."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, Block(array.dtype, 1).width)


@intrinsic
def number_at(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(
            address_of(context, builder, array, values[0], values[1], context.get_value_type(array.dtype))
        )

    return array.dtype(array, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for a line of the cache ahead of time. Any offset is safe."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = address_of(context, builder, array, values[0], values[1], ir.IntType(8))
        signature = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])  # data, to be read, into the second level

    return types.none(array, types.intp), generate


@intrinsic
def load_column(_: Any, array: Any, offset: Any) -> Any:
    """``ROWS`` consecutive numbers, each filling one row."""
    block = Block(array.dtype, ROWS)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        at = functools.partial(address_of, context, builder, array, values[0], values[1], block.real)
        return cgutils.pack_array(builder, [splat(builder, block, builder.load(at(r))) for r in range(ROWS)])

    return block(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, offset: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        for index, row in enumerate(rows_of(context, builder, values[2], block, block)):
            address = address_of(context, builder, array, values[0], values[1], block.vector, index * block.width)
            builder.store(row, address, align=4)

    return types.none(array, types.intp, block), generate


@intrinsic
def column_sums(_: Any, block: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        add = functools.partial(builder.fadd, flags=["contract"])
        rows = rows_of(context, builder, values[0], block, block)
        return cgutils.pack_array(builder, [functools.reduce(add, rows)])

    return Block(block.dtype, 1, block.width)(block), generate


def deal(builder: Any, left: Any, right: Any) -> list[Any]:
    """The even and the odd elements of two vectors laid end to end."""
    return [shuffle(builder, left, right, range(start, 2 * left.type.count, 2)) for start in (0, 1)]


@intrinsic
def add_row_sums(_: Any, array: Any, offset: Any, block: Any) -> Any:
    """Add each row's sum to consecutive elements of `array`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        rows = rows_of(context, builder, values[2], block, block)
        for _step in range(block.width.bit_length() - 1):
            pairs = zip(rows[::2], rows[1::2] or rows, strict=True)
            rows = [builder.fadd(*deal(builder, *pair)) for pair in pairs]
        sums = shuffle(builder, rows[0], rows[0], range(block.height))
        address = address_of(context, builder, array, values[0], values[1], sums.type)
        builder.store(builder.fadd(builder.load(address, align=4), sums), address, align=4)

    return types.none(array, types.intp, block), generate


@intrinsic
def total(_: Any, block: Any) -> Any:
    """The sum of a one-row block."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        row = builder.extract_value(values[0], 0)
        while (count := row.type.count) > 1:
            low, high = range(count // 2), range(count // 2, count)
            row = builder.fadd(shuffle(builder, row, row, low), shuffle(builder, row, row, high))
        return builder.extract_element(row, cgutils.int32_t(0))

    return block.dtype(block), generate


@intrinsic
def element(_: Any, block: Any, index: Any) -> Any:
    """One number of a one-row block."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.extract_element(builder.extract_value(values[0], 0), values[1])

    return block.dtype(block, types.intp), generate


def _lines(context: Any, builder: Any, array: Any, block: Block, values: Any) -> Any:
    """For (array, offset, step, shares): each line's address, and its share in every lane."""
    shares = builder.extract_value(values[3], 0)
    for line in range(block.width):
        offset = builder.add(values[1], builder.mul(values[2], values[2].type(line)))
        address = address_of(context, builder, array, values[0], offset, block.vector)
        yield address, shuffle(builder, shares, shares, [line] * block.width)


@intrinsic
def mix_lines(_: Any, array: Any, offset: Any, step: Any, shares: Any) -> Any:
    """Σ shares[j] · (the row at offset + j·step), unrolled."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lines = _lines(context, builder, array, shares, values)
        terms = [builder.fmul(builder.load(at, align=8), share, flags=["contract"]) for at, share in lines]
        add = functools.partial(builder.fadd, flags=["contract"])
        return cgutils.pack_array(builder, [add(*(functools.reduce(add, terms[half::2]) for half in (0, 1)))])

    return shares(array, types.intp, types.intp, shares), generate


@intrinsic
def add_to_lines(_: Any, array: Any, offset: Any, step: Any, shares: Any, row: Any) -> Any:
    """Add shares[j] · row to the row at offset + j·step, unrolled."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        added = builder.extract_value(values[4], 0)
        for at, share in _lines(context, builder, array, shares, values):
            builder.store(call_intrinsic(builder, "fmuladd", row, added, share, builder.load(at, align=8)), at, align=8)

    return types.none(array, types.intp, types.intp, shares, row), generate


@intrinsic
def zeros_like(_: Any, block: Any) -> Any:
    return block(block), rowwise(lambda builder, like, _: constant(like.vector, 0.0))


@intrinsic
def where_above(_: Any, value: Any, threshold: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, _: Block, value: Any, threshold: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", value, threshold), then, otherwise)

    return value(value, threshold, then, otherwise), rowwise(emit)


@intrinsic
def stack_memory(_: Any, like: Any, size: Any) -> Any:
    """A pointer to a constant number of bytes on the stack, typed as the elements of `like`."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    pointer = types.CPointer(like.dtype)

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.IntType(8), size=size.literal_value)
        memory.align = 64
        return builder.bitcast(memory, context.get_value_type(pointer))

    return pointer(like, size), generate


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % 64)
