"""Functions of blocks that LLVM would not vectorise by itself: roots, exponentials and table look-ups."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .simd import REGISTER_BYTES, Block, address_of, call_intrinsic, constant, deal, rows_of, rowwise, shuffle, splat

TABLE_WIDTH = 8


@intrinsic
def sqrt(_: Any, block: Any) -> Any:
    return block(block), rowwise(lambda builder, like, row: call_intrinsic(builder, "sqrt", like, row))


def _horner(builder: Any, coefficients: list[Any], x: Any) -> list[Any]:
    """Horner's partial sums, highest power first; the last is the polynomial's value."""
    sums = [coefficients[-1]]
    for coefficient in coefficients[-2::-1]:
        product = builder.fmul(sums[-1], x, flags=["contract"])
        sums.append(builder.fadd(product, coefficient, flags=["contract"]))
    return sums


@intrinsic
def exp2(_: Any, block: Any, factor: Any) -> Any:
    """2**(factor·x) to 1e-14 (1e-6 in float32), short of overflow; exactly 0 near underflow."""
    double = block.dtype.bitwidth == 64
    mantissa, lowest = (52, -960.0) if double else (23, -90.0)
    # AVX-512 looks up parts of an octave in two registers, which halves the polynomial.
    bits = (4 if double else 5) if REGISTER_BYTES == 64 else 0
    degree = (10 if double else 5) // (2 if bits else 1)
    # Interpolating (2**f - 1) / f keeps 2**0 exactly 1.
    nodes = 0.5 ** (bits + 1) * np.cos(np.pi * (np.arange(2 * degree) + 0.5) / (2 * degree))
    series = [1.0, *np.polynomial.polynomial.polyfit(nodes, np.expm1(np.log(2) * nodes) / nodes, degree - 1)]
    # Adding this rounds a number to the table's steps, and leaves their count in the low bits.
    rounder = 1.5 * 2.0 ** (mantissa - bits)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        xs, factors = (rows_of(context, builder, *pair, block) for pair in zip(values, signature.args, strict=True))
        real, fused = (
            functools.partial(constant, block.vector),
            functools.partial(call_intrinsic, builder, "fmuladd", block),
        )
        # The rows take each step by turns, so that no instruction has to wait for the one before it.
        rounded = [fused(x, factors[0], real(rounder)) for x in xs]
        wholes = [builder.fsub(real(rounder), row) for row in rounded]
        fractions = [fused(x, factors[0], whole) for x, whole in zip(xs, wholes, strict=True)]
        powers = [real(float(series[-1]))] * len(xs)
        for term in series[-2::-1]:
            powers = [fused(*pair, real(float(term))) for pair in zip(powers, fractions, strict=True)]
        return cgutils.pack_array(builder, [scaled(builder, *pair) for pair in zip(powers, rounded, strict=True)])

    def scaled(builder: Any, power: Any, rounded: Any) -> Any:
        """Adding to the exponent's bits multiplies by a power of two."""
        steps = builder.bitcast(rounded, block.integers)
        exponent = builder.shl(steps, constant(block.integers, mantissa - bits))
        first = _from_table(builder, block, steps, mantissa - bits) if bits else power
        result = builder.bitcast(builder.add(builder.bitcast(first, block.integers), exponent), block.vector)
        in_range = builder.fcmp_ordered(">", rounded, constant(block.vector, rounder + lowest))
        return builder.select(in_range, builder.fmul(result, power) if bits else result, constant(block.vector, 0.0))

    return block(block, factor), generate


def _from_table(builder: Any, block: Block, steps: Any, shift: int) -> Any:
    """2**(j/n) for j = `steps` mod n, less the bits of j that a `shift` of the steps brings along."""
    kind, real, whole = ("pd", np.float64, np.int64) if block.dtype.bitwidth == 64 else ("ps", np.float32, np.int32)
    j: Any = np.arange(2 * block.width, dtype=whole)
    table = (np.exp2(j / len(j)).astype(real).view(whole) - (j << shift)).view(real)
    low, high = (ir.Constant(block.vector, half.tolist()) for half in np.split(table, 2))
    signature = ir.FunctionType(block.vector, [block.vector, block.integers, block.vector])
    permute = cgutils.get_or_insert_function(builder.module, signature, f"llvm.x86.avx512.vpermi2var.{kind}.512")
    return builder.call(permute, [low, steps, high])


def _by_lines(builder: Any, load: Callable[[int, int, int], Any]) -> list[Any]:
    """Each coefficient across eight lanes. A piece is one cache line: to load it whole beats eight gathers."""
    vectors = [load(lane, 0, TABLE_WIDTH) for lane in range(TABLE_WIDTH)]
    for _ in range(3):
        dealt = [deal(builder, *pair) for pair in zip(vectors[::2], vectors[1::2], strict=True)]
        vectors = [even for even, _ in dealt] + [odd for _, odd in dealt]
    return vectors


def _by_pairs(builder: Any, load: Callable[[int, int, int], Any]) -> list[Any]:
    """The same across four lanes. Loads fill each half of a register, since AVX2 is slow to shuffle between them."""
    vectors = []
    for skip in range(0, TABLE_WIDTH, 2):
        even, odd = (shuffle(builder, load(lane, skip, 2), load(lane + 2, skip, 2), range(4)) for lane in (0, 1))
        vectors += [shuffle(builder, even, odd, order) for order in ((0, 4, 2, 6), (1, 5, 3, 7))]
    return vectors


@intrinsic
def piecewise(_: Any, coefficients: Any, lowest: Any, shift: Any, block: Any) -> Any:
    """Value and derivative of a float64 piecewise polynomial; see `tables.Piecewise` for the arguments."""

    def one_row(context: Any, builder: Any, values: Any, x: Any) -> tuple[Any, Any]:
        integers = Block(types.float64, 1)
        first, shifts = (
            builder.bitcast(splat(builder, integers, builder.bitcast(v, block.real)), block.integers)
            for v in values[1:3]
        )
        piece = builder.lshr(builder.bitcast(x, block.integers), shifts)
        offset = builder.fsub(x, builder.bitcast(builder.shl(piece, shifts), block.vector))
        starts = builder.mul(builder.sub(piece, first), constant(block.integers, TABLE_WIDTH))

        def load(lane: int, skip: int, count: int) -> Any:
            start, vector = builder.extract_element(starts, cgutils.int32_t(lane)), ir.VectorType(block.real, count)
            return builder.load(address_of(context, builder, coefficients, values[0], start, vector, skip), align=8)

        transposed = _by_lines if block.width == TABLE_WIDTH else _by_pairs
        *partial, value = _horner(builder, transposed(builder, load), offset)
        return value, _horner(builder, partial[::-1], offset)[-1]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [one_row(context, builder, values, x) for x in rows_of(context, builder, values[3], block, block)]
        blocks = [cgutils.pack_array(builder, list(part)) for part in zip(*rows, strict=True)]
        return context.make_tuple(builder, signature.return_type, blocks)

    return types.UniTuple(block, 2)(coefficients, types.int64, types.int64, block), generate
