"""Exact first derivatives of expressions at a point, by the chain rule."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridsim.automata import Expr, Table
from hybridsim.automata.evaluation import NUMERIC
from hybridsim.automata.expr import COMPARISONS, walk

Vector = NDArray[np.float64]
#: A value and its slope: a vector over all the unknowns, a number along one direction, or None if it reads none.
Dual = tuple[float, Any]

#: The derivative of each smooth function by each of its arguments.
_PARTIALS: dict[str, tuple[Callable[..., float], ...]] = {
    "neg": (lambda x: -1,),
    "add": (lambda x, y: 1, lambda x, y: 1),
    "sub": (lambda x, y: 1, lambda x, y: -1),
    "mul": (lambda x, y: y, lambda x, y: x),
    "div": (lambda x, y: 1 / y, lambda x, y: -x / y / y),
    "pow": (lambda x, y: y and y * math.pow(x, y - 1), lambda x, y: 0 if x == 0 < y else math.pow(x, y) * math.log(x)),
    "sqrt": (lambda x: 0.5 / math.sqrt(x),),
    "cbrt": (lambda x: 1 / (3 * math.cbrt(x) ** 2),),
    "exp": (math.exp,),
    "expm1": (math.exp,),
    "log": (lambda x: 1 / x,),
    "log1p": (lambda x: 1 / (1 + x),),
    "log10": (lambda x: 1 / (x * math.log(10)),),
    "log2": (lambda x: 1 / (x * math.log(2)),),
    "sin": (math.cos,),
    "cos": (lambda x: -math.sin(x),),
    "tan": (lambda x: 1 / math.cos(x) ** 2,),
    "asin": (lambda x: 1 / math.sqrt(1 - x * x),),
    "acos": (lambda x: -1 / math.sqrt(1 - x * x),),
    "atan": (lambda x: 1 / (1 + x * x),),
    "sinh": (math.cosh,),
    "cosh": (math.sinh,),
    "tanh": (lambda x: 1 - math.tanh(x) ** 2,),
    "asinh": (lambda x: 1 / math.hypot(x, 1),),
    "acosh": (lambda x: 1 / math.sqrt(x * x - 1),),
    "atanh": (lambda x: 1 / (1 - x * x),),
    "erf": (lambda x: 2 / math.sqrt(math.pi) * math.exp(-x * x),),
    "atan2": (lambda y, x: x / (x * x + y * y), lambda y, x: -y / (x * x + y * y)),
    "hypot": (lambda x, y: x / math.hypot(x, y), lambda x, y: y / math.hypot(x, y)),
}
_UNDEFINED: Dual = (math.nan, None)


class Differentiable:
    """`exprs`, which hold no named expression and no mode, as a function of the variables called `unknowns`."""

    def __init__(self, exprs: Sequence[Expr], unknowns: Sequence[str]) -> None:
        index = {node: k for k, node in enumerate(walk(*exprs))}
        self._tape = [(node, [index[arg] for arg in node.args]) for node in index]
        self._results = [index[expr] for expr in exprs]
        self._seeds = dict(zip(unknowns, np.eye(len(unknowns)), strict=True))

    def __call__(self, values: Mapping[str, Any], time: float, *, strict: bool = False) -> tuple[Vector, Vector]:
        """The values and the Jacobian, with NaN where undefined.

        On a kink or a jump the slope is that of one side, or if `strict` NaN unless both sides agree.
        """
        sweep = _Sweep(values, time, self._seeds, directed=False)
        result, jacobian = self._run(sweep, len(self._seeds))
        if strict and (sweep.on_kink or not np.isfinite(jacobian).all()):
            for k, name in enumerate(self._seeds):
                (up, rising), (down, falling) = (
                    self._run(_Sweep(values, time, {name: way}, directed=True), 1) for way in (1.0, -1.0)
                )
                pairs = (up, result), (down, result), (rising[:, 0], -falling[:, 0])
                smooth = np.all([np.isclose(a, b, rtol=1e-9, atol=0) for a, b in pairs], axis=0)
                jacobian[:, k] = np.where(smooth, rising[:, 0], np.nan)
        return result, jacobian

    def _run(self, sweep: _Sweep, width: int) -> tuple[Vector, Vector]:
        duals: list[Dual] = []
        with np.errstate(all="ignore"):
            for node, args in self._tape:
                duals.append(sweep.step(node, [duals[k] for k in args]))
        jacobian = np.zeros((len(self._results), width))
        for row, k in enumerate(self._results):
            if duals[k][1] is not None:
                jacobian[row] = duals[k][1]
        return np.array([duals[k][0] for k in self._results], dtype=float), jacobian


class _Sweep:
    """One pass from the leaves up. If `directed`, there is one direction, and ties go as they do just beyond it."""

    def __init__(self, values: Mapping[str, Any], time: float, seeds: Mapping[str, Any], *, directed: bool) -> None:
        self.values, self.time, self.seeds, self.directed = values, time, seeds, directed
        self.on_kink = False

    def step(self, node: Expr, args: list[Dual]) -> Dual:
        op = node.op
        if not args:
            if op == "var":
                return self.values[node.value], self.seeds.get(node.value)
            return self.time if op == "time" else float(node.value), None
        if op in ("where", "and", "or"):
            if math.isnan(first := args[0][0]):
                return _UNDEFINED
            return args[1 if first else 2] if op == "where" else args[bool(first) == (op == "and")]
        x = [value for value, _ in args]
        if any(map(math.isnan, x)):
            return _UNDEFINED
        if op in _PARTIALS:
            return _defined(NUMERIC[op], x), _chain(_PARTIALS[op], x, args)
        if op == "opaque":
            function = node.value.function
            return _defined(function, x), _chain([_difference(function, k) for k in range(len(x))], x, args)
        if op == "lookup":
            return self.lookup(self.values[node.value], args[0])
        return self.piecewise(op, args)

    def order(self, a: Dual, b: Dual) -> int:
        """The sign of a − b."""
        gap = a[0] - b[0]
        if gap == 0 and (a[1] is not None or b[1] is not None):
            self.on_kink = True
            if self.directed:
                gap = (a[1] or 0) - (b[1] or 0)
        return int(gap > 0) - int(gap < 0)

    def piecewise(self, op: str, args: list[Dual]) -> Dual:
        x = args[0]
        if op in COMPARISONS:
            return float(NUMERIC[op](self.order(*args), 0)), None
        if op == "not":
            return float(not x[0]), None
        if op in ("min", "max"):
            return x if (self.order(*args) > 0) == (op == "max") else args[1]
        if op == "clip":
            return self.piecewise("min", [self.piecewise("max", args[:2]), args[2]])
        if op == "sign":
            return float(self.order(x, (0, None))), None
        if op == "abs":
            return x if self.order(x, (0, None)) >= 0 else (-x[0], None if x[1] is None else -x[1])
        if op == "mod":
            ratio = self.step(_QUOTIENT, args)
            whole = self.step(_FLOOR, [ratio])[0]
            return x[0] - whole * args[1][0], _chain((lambda: 1, lambda: -whole), [], args)
        nearest = NUMERIC[op](x[0])
        way = 1 if op == "ceil" else -1
        return float(nearest + way * (self.order(x, (nearest, None)) == way)), None

    def lookup(self, table: Table, at: Dual) -> Dual:
        k = int(np.searchsorted(table.x, at[0], side="right")) - 1
        if k >= 0 and self.order(at, (table.x[k], None)) < 0:
            k = int(np.searchsorted(table.x, at[0], side="left")) - 1
            if k >= 0 and table.interpolate:
                return float(table.y[k + 1]), table.slopes[k] * at[1]
        if k < 0:
            return float(table.y[0]), None
        slope = table.slopes[k]
        return float(table.y[k] + slope * (at[0] - table.x[k])), slope * at[1] if slope and at[1] is not None else None


_QUOTIENT, _FLOOR = Expr("div"), Expr("floor")


def _defined(function: Callable[..., float], x: Sequence[float]) -> float:
    try:
        value = float(function(*x))
    except (ArithmeticError, ValueError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def _chain(partials: Sequence[Callable[..., float]], x: Sequence[float], args: list[Dual]) -> Any:
    total = None
    for partial, (_, slope) in zip(partials, args, strict=True):
        if slope is not None:
            term = _defined(partial, x) * slope
            total = term if total is None else total + term
    return total


def _difference(function: Callable[..., float], k: int) -> Callable[..., float]:
    """The central difference that stands in for a derivative of an opaque function."""

    def partial(*x: float) -> float:
        h = 6e-6 * (abs(x[k]) or 1)
        up, down = (function(*x[:k], x[k] + step, *x[k + 1 :]) for step in (h, -h))
        return (up - down) / (2 * h)

    return partial
