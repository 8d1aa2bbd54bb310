"""A few words for writing vector loops over matrices directly as LLVM instructions.

The matrices of determinant sampling are too small for BLAS, whose calls cost more than their
arithmetic, and their rows too short for the loops that Numba vectorises. Unrolling in Python and
handing LLVM the result gives code that is both faster and quicker to compile.

Everything here counts in doubles: a complex number is two of them, side by side.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError

DOUBLE, INDEX, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)

Strip = tuple[tuple[int, int], ...]
"""Adjacent columns that are held in registers together: each vector's offset and length."""


@dataclass(frozen=True)
class View:
    """An array: the address of its first double, and its shape and strides."""

    data: Any
    shape: Sequence[Any]
    strides: Sequence[Any]


class Emitter:
    """An instruction builder that knows whether its numbers are real or complex."""

    def __init__(self, builder: Any, parts: int) -> None:
        self.builder = builder
        self.parts = parts

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.add(_index(a), _index(b))

    def subtract(self, a: Any, b: Any) -> Any:
        return self.builder.sub(_index(a), _index(b))

    def times(self, a: Any, b: Any) -> Any:
        return self.builder.mul(_index(a), _index(b))

    def compare(self, a: Any, relation: str, b: Any) -> Any:
        return self.builder.icmp_signed(relation, _index(a), _index(b))

    def smaller(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.compare(a, "<", b), _index(a), _index(b))

    @contextmanager
    def loop(self, start: Any, stop: Any, step: int = 1) -> Iterator[Any]:
        """A loop over `range(start, stop, step)` that LLVM leaves rolled."""
        bounds = (_index(start), _index(stop), _index(step))
        with cgutils.for_range_slice(self.builder, *bounds) as (index, _):
            yield index
            last = self.builder.block
        module = self.builder.module
        hint = module.add_metadata(["llvm.loop.unroll.disable"])
        name = module.add_metadata([module.get_unique_name("loop"), hint])
        name.operands = (name, hint)  # LLVM wants a loop's name to refer to itself.
        last.terminator.set_metadata("llvm.loop", name)

    def strips(self, width: Any, sizes: Sequence[int], body: Callable[[Any, Strip], None]) -> None:
        """Cover `width` doubles by `body(column, strip)`, in these sizes and then narrower ones."""
        start = _index(0)
        for size in (*sizes, *(lanes for lanes in (4, 2, 1) if lanes >= self.parts)):
            left = self.subtract(width, start)
            count = self.builder.udiv(left, _index(size))
            if size == 12:  # Two strips of 8 keep the arithmetic busier than 12 and 4.
                quads = self.builder.udiv(left, _index(4))
                lone = self.compare(self.builder.urem(quads, _index(3)), "==", 1)
                count = self.subtract(count, self.smaller(count, self.builder.zext(lone, INDEX)))
            stop = self.add(start, self.times(count, size))
            with self.loop(start, stop, size) as column:
                body(column, tuple((offset, min(size, 4)) for offset in range(0, size, 4)))
            start = stop

    def at(self, view: View, row: Any, column: Any = 0) -> Any:
        """The address `column` doubles into a row."""
        return self.shift(view.data, self.add(self.times(row, view.strides[0]), column))

    def shift(self, address: Any, doubles: Any) -> Any:
        return self.builder.gep(address, [_index(doubles)])

    def load(self, address: Any, strip: Strip) -> list[Any]:
        return [self.builder.load(self._vector(address, *part), align=8) for part in strip]

    def store(self, address: Any, strip: Strip, vectors: Sequence[Any]) -> None:
        for part, vector in zip(strip, vectors, strict=True):
            self.builder.store(vector, self._vector(address, *part), align=8)

    def splat(self, value: Any, lanes: int) -> Any:
        single = self.builder.insert_element(ir.VectorType(DOUBLE, 1)(None), value, LANE(0))
        return self.shuffle(single, single, [0] * lanes)

    def number(self, address: Any, lanes: int) -> list[Any]:
        """The real part of the number at `address` in every lane, then any imaginary part."""
        values = (self.builder.load(self.shift(address, part)) for part in range(self.parts))
        return [self.splat(value, lanes) for value in values]

    def shuffle(self, a: Any, b: Any, lanes: Sequence[int]) -> Any:
        return self.builder.shuffle_vector(a, b, ir.VectorType(LANE, len(lanes))(list(lanes)))

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        """a · b + c, lane by lane."""
        kind = ir.FunctionType(a.type, [a.type] * 3)
        name = f"llvm.fmuladd.v{a.type.count}f64"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, [a, b, c])

    def times_i(self, vector: Any) -> Any:
        """Multiply a vector of complex numbers by i."""
        lanes = vector.type.count
        swapped = [lane + 1 + lanes if lane % 2 == 0 else lane - 1 for lane in range(lanes)]
        return self.shuffle(vector, self.builder.fneg(vector), swapped)

    def scaled(self, number: Sequence[Any], vector: Any, plus: Any = None) -> Any:
        """number · vector + plus, for a number as `self.number` gives it."""
        total = self.fma(number[0], vector, plus) if plus else self.builder.fmul(number[0], vector)
        return self.fma(number[1], self.times_i(vector), total) if self.parts == 2 else total

    def _vector(self, address: Any, offset: int, lanes: int) -> Any:
        pointer = ir.VectorType(DOUBLE, lanes).as_pointer()
        return self.builder.bitcast(self.shift(address, offset), pointer)


def on_arrays(
    body: Callable[..., None], arrays: Sequence[Any], dimensions: Sequence[int]
) -> tuple[Any, Callable[..., Any]]:
    """What a Numba intrinsic returns, for a `body(emitter, *views)` that writes its code."""
    dtype = getattr(arrays[0], "dtype", None)
    found = [(getattr(array, "dtype", None), getattr(array, "ndim", None)) for array in arrays]
    if dtype not in (types.float64, types.complex128) or found != [(dtype, n) for n in dimensions]:
        raise TypingError(f"expected all float64 or all complex128, with {dimensions} dimensions")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        views = []
        for kind, value in zip(arrays, values, strict=True):
            array = context.make_array(kind)(context, builder, value)
            strides = cgutils.unpack_tuple(builder, array.strides)
            views.append(
                View(
                    builder.bitcast(array.data, DOUBLE.as_pointer()),
                    cgutils.unpack_tuple(builder, array.shape),
                    [builder.ashr(stride, _index(3)) for stride in strides],
                )
            )
        body(Emitter(builder, dtype.bitwidth // 64), *views)
        return context.get_dummy_value()

    return types.void(*arrays), generate


def call_shared(emit: Emitter, body: Callable[..., None], *arguments: Any) -> None:
    """Call `body(emitter, *arguments)` as a function of its own, so that it is written once."""
    module, name = emit.builder.module, f"cehmb{body.__name__}_{emit.parts}"
    if name not in module.globals:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = ir.Function(module, kind, name)
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        inside = Emitter(ir.IRBuilder(function.append_basic_block()), emit.parts)
        body(inside, *function.args)
        inside.builder.ret_void()
    emit.builder.call(module.globals[name], arguments)


def _index(value: Any) -> Any:
    return INDEX(value) if isinstance(value, int) else value
