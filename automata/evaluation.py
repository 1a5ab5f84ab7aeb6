"""The value of an expression at one point, in Python. Runs use the compiled engine; this serves set-up and checks."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

from .errors import ModelError
from .expr import COMPARISONS, FUNCTIONS, Expr, fold

NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in FUNCTIONS if hasattr(math, name)},
    **{name: getattr(operator, name) for name in (*COMPARISONS, "neg", "add", "sub", "mul", "mod", "abs")},
    "div": operator.truediv,
    "pow": math.pow,
    "sign": lambda x: (x > 0) - (x < 0),
    "min": min,
    "max": max,
    "clip": lambda x, low, high: min(max(x, low), high),
    "not": operator.not_,
}
_RATIONAL = frozenset({"neg", "add", "sub", "mul", "div", "abs", "min", "max"})


def evaluate(
    expr: Expr,
    values: Mapping[str, Any],
    *,
    time: float = 0.0,
    modes: Mapping[str, str] | None = None,
    memo: dict[Expr, float] | None = None,
) -> float:
    """The value of `expr`, given a number or a `Table` for each full name in it. Conditions give 1 or 0.

    The result is NaN where it is undefined or overflows, unless that happens in a branch that is not taken.
    """

    def combine(node: Expr, args: list[float]) -> float:
        op = node.op
        if op in ("const", "bool"):
            return float(node.value)
        if op == "var":
            return float(values[node.value])
        if op == "time":
            return time
        if op == "mode":
            return float((modes or {})[node.value[0]] == node.value[1])
        if op in ("where", "and", "or") and not math.isnan(args[0]):
            if op == "where":
                return args[1] if args[0] else args[2]
            return args[1] if bool(args[0]) == (op == "and") else args[0]
        if any(map(math.isnan, args)):
            return math.nan
        function = values[node.value] if op == "lookup" else node.value.function if op == "opaque" else NUMERIC.get(op)
        if function is None:
            raise ModelError(f"`{node}` has a value only in a run")
        try:
            result = float(function(*args))
        except (ArithmeticError, ValueError):
            return math.nan
        return result if math.isfinite(result) else math.nan

    return fold(expr, combine, memo)


def as_written(value: float) -> Fraction:
    """The decimal that `value` was written as, or the simple fraction, such as 1/3, of which it is the rounding."""
    text = repr(value)
    exact = Fraction(text)
    if len(text) > 15 and float(simple := exact.limit_denominator(10_000)) == value:
        return simple
    return exact


def evaluate_exactly(expr: Expr, values: Mapping[str, Any]) -> Fraction | None:
    """The value of an expression of parameters, with no rounding in + − × ÷. None if it is undefined."""

    def combine(node: Expr, args: list[Fraction | None]) -> Fraction | None:
        if node.op in _RATIONAL and None not in args and (node.op != "div" or args[1]):
            return NUMERIC[node.op](*args)
        value = evaluate(node, values, memo=rounded)
        return None if math.isnan(value) else as_written(value)

    rounded: dict[Expr, float] = {}
    return None if math.isnan(evaluate(expr, values, memo=rounded)) else fold(expr, combine)
