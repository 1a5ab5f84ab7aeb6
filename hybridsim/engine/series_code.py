"""Machine code for the Taylor series of a model's solution, by the recurrences of automatic differentiation."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from llvmlite import ir

from .codes import ORDER, Kind, Op
from .instructions import DOUBLE, Flows, Writer, element, function
from .lowering import Lowering

#: A coefficient, or None where it is known to be 0.
Term: TypeAlias = ir.Value | None

#: The code is straight and grows with the square of the order, so only flows of about so many instructions get it.
_LARGEST = 4000


def write_series(module: ir.Module, low: Lowering, automata: Sequence[Flows]) -> None:
    """Add `series(t, unit, x, registers, out)`, which gives ORDER + 1 coefficients a state, for steps of `unit`."""
    roots = {node for _, modes in automata for mode in modes for node in mode.values()}
    size = sum(_cost(low, k) for k in low.below(roots, lambda node: node.kind == Kind.FLOWING))
    if not roots or size + 4 * ORDER * len(roots) > _LARGEST:
        return
    code, (t, unit, x, registers, out) = function(module, "series", 2, 3)
    series = _Series(Writer(code, low, registers, {0: t}, x), unit)
    for k in range(ORDER):
        factor = code.fmul(unit, DOUBLE(1 / (k + 1)))
        for register, modes in automata:
            for state in sorted({state for mode in modes for state in mode}):
                rate = series.by_mode(register, [mode.get(state) for mode in modes], k)
                series.known[state + 1, k + 1] = term = series.times(rate, factor)
                code.store(DOUBLE(0) if term is None else term, element(code, out, state * (ORDER + 1) + k + 1))
    code.ret_void()


def _cost(low: Lowering, k: int) -> int:
    node = low.nodes[k]
    if node.kind != Kind.FLOWING:
        return 0
    flowing = [low.nodes[arg].kind == Kind.FLOWING for arg in node.args]
    convolutions = (
        (node.op == Op.MUL and all(flowing)) or (node.op == Op.DIV and flowing[1]) or 2 * (node.op > Op.WHERE)
    )
    return ORDER + convolutions * ORDER**2


class _Series:
    def __init__(self, writer: Writer, unit: ir.Value) -> None:
        self.writer, self.code, self.low = writer, writer.code, writer.low
        self.known: dict[tuple[int, int], Term] = {(0, 1): unit}
        self.reciprocal = functools.cache(lambda node: self.code.fdiv(DOUBLE(1), writer.value(node)))
        self.weighted = functools.cache(lambda node, k: self.times(self.term(node, k), DOUBLE(k)))
        self.in_mode = functools.cache(lambda mode, k: self.code.fcmp_ordered("==", writer.register(mode), DOUBLE(k)))

    def by_mode(self, register: int, nodes: Sequence[int | None], k: int) -> Term:
        """All modes are computed and one is chosen: the orders of all states interlock, so branches would multiply."""
        terms = [None if node is None else self.term(node, k) for node in nodes]
        result = terms[0]
        for index, term in enumerate(terms):
            if nodes[index] != nodes[0]:
                result = self.select(self.in_mode(register, index), term, result)
        return result

    def term(self, index: int, k: int) -> Term:
        """Coefficient `k` of a node. The value itself is computed exactly as in `flow`."""
        if k == 0:
            return self.writer.value(index)
        if (index, k) not in self.known:
            node = self.low.nodes[index]
            moves = node.kind == Kind.FLOWING and node.op != Op.LEAF
            self.known[index, k] = self._recurrence(index, k) if moves else None
        return self.known[index, k]

    def _recurrence(self, index: int, k: int) -> Term:
        node = self.low.nodes[index]
        op, a, b = node.op, node.args[0], node.args[-1]
        if op == Op.ADD:
            return self.plus(self.term(a, k), self.term(b, k))
        if op in (Op.SUB, Op.NEG):
            return self.minus(self.term(a, k) if op == Op.SUB else None, self.term(b, k))
        if op == Op.WHERE:
            otherwise = self.code.fcmp_ordered("==", self.writer.value(a), DOUBLE(0))
            return self.select(otherwise, self.term(b, k), self.term(node.args[1], k))
        # In each sum the newest coefficients come last, so that the rest need not wait for them.
        if op == Op.MUL:
            return self.dot((self.term(a, j), self.term(b, k - j)) for j in [*range(1, k), 0, k])
        if op == Op.DIV:
            rest = self.dot((self.term(b, j), self.term(index, k - j)) for j in range(1, k + 1))
            return self.times(self.minus(self.term(a, k), rest), self.reciprocal(b))
        slope = self._slope(index)
        return self.times(
            self.dot((self.weighted(a, j), self.term(slope, k - j)) for j in range(1, k + 1)), DOUBLE(1 / k)
        )

    def _slope(self, w: int) -> int:
        """The node of the derivative of the function `w` by its argument."""
        node, one = self.low.node, self.low.constant(1)
        op, u = self.low.nodes[w].op, self.low.nodes[w].args[0]
        twins = {Op.SIN: Op.COS, Op.SINH: Op.COSH, Op.COSH: Op.SINH, Op.EXP: Op.EXP, Op.EXPM1: Op.EXP}
        if op in twins:
            return node(twins[op], u)
        if op == Op.COS:
            return node(Op.NEG, node(Op.SIN, u))
        if op == Op.POW:
            return node(Op.DIV, node(Op.MUL, self.low.nodes[w].args[1], w), u)
        if op == Op.TANH:
            return node(Op.SUB, one, node(Op.MUL, w, w))
        if op == Op.ERF:
            return node(
                Op.MUL, self.low.constant(2 / math.sqrt(math.pi)), node(Op.EXP, node(Op.NEG, node(Op.MUL, u, u)))
            )
        below = {
            Op.SQRT: lambda: node(Op.ADD, w, w),
            Op.LOG: lambda: u,
            Op.LOG1P: lambda: node(Op.ADD, one, u),
            Op.ATAN: lambda: node(Op.ADD, one, node(Op.MUL, u, u)),
            Op.ASIN: lambda: node(Op.SQRT, node(Op.SUB, one, node(Op.MUL, u, u))),
        }
        return node(Op.DIV, one, below[op]())

    def dot(self, pairs: Iterable[tuple[Term, Term]]) -> Term:
        total: Term = None
        for a, b in pairs:
            if a is not None and b is not None:
                total = self.times(a, b) if total is None else self.writer.call("llvm.fmuladd.f64", [a, b, total])
        return total

    def times(self, a: Term, b: ir.Value) -> Term:
        return None if a is None else self.code.fmul(a, b)

    def plus(self, a: Term, b: Term) -> Term:
        return b if a is None else a if b is None else self.code.fadd(a, b)

    def minus(self, a: Term, b: Term) -> Term:
        return a if b is None else self.code.fneg(b) if a is None else self.code.fsub(a, b)

    def select(self, condition: ir.Value, a: Term, b: Term) -> Term:
        return (
            None
            if a is None and b is None
            else self.code.select(condition, *(DOUBLE(0) if c is None else c for c in (a, b)))
        )
