"""Symbolic expressions: immutable trees that keep the shape in which they were written.

Equal trees are one object, so `is` compares structure and a dict keyed by expressions is a cache.

| `op` | `value` | `args` |
|---|---|---|
| `const`, `bool` | the number, or True or False | |
| `time` | | |
| `var` | a full name, such as `room.x` or `k` | |
| `mode` | (automaton, mode): true while it is in that mode | |
| `neg`, `add`, `sub`, `mul`, `div`, `pow`, `mod` | | one or two numbers |
| `lt`, `le`, `gt`, `ge`, `eq`, `ne` | | two numbers |
| `not`, `and`, `or` | | one or two conditions |
| `where` | | a condition and two values |
| a key of `FUNCTIONS` | | numbers |
| `lookup` | a table's full name | the abscissa |
| `normal`, `uniform` | the stream's number | mean and deviation, or both ends |
| `opaque` | an `Opaque` | numbers |
| `temporal`, `measure` | the operator's name, such as `always` or `highest` | its own |
| `label` | (automaton, mode or None): an argument of a measure | |
| `declared` | a `Param`, or a `Param` holding a table; a `Model` turns it into `var` or `lookup` | as those |
"""

from __future__ import annotations

import math
import numbers
import threading
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .errors import ModelError, SymbolicError

T = TypeVar("T")

COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
CONDITIONS = frozenset({*COMPARISONS, "not", "and", "or", "bool", "mode", "temporal"})
NOISE = frozenset({"normal", "uniform"})
_UNARY = "abs sign floor ceil sqrt cbrt exp expm1 log log1p log10 log2 sin cos tan asin acos atan"
_HYPERBOLIC = "sinh cosh tanh asinh acosh atanh erf"
#: Each mathematical function with its number of arguments.
FUNCTIONS = {
    **dict.fromkeys(f"{_UNARY} {_HYPERBOLIC}".split(), 1),
    **dict.fromkeys(["min", "max", "atan2", "hypot"], 2),
    "clip": 3,
}


class Expr:
    """A number or a condition that depends on a model's variables. Combine them with Python's operators.

    Write `&`, `|` and `~` for and, or and not, with brackets around each comparison.
    """

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), value: Hashable = None) -> Expr:
        key = (op, value, *map(id, args))
        with _lock:
            found = _interned.get(key)
            if found is None:
                found = _interned[key] = object.__new__(cls)
                for name, field in (("op", op), ("args", args), ("value", value)):
                    object.__setattr__(found, name, field)
        return found

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("expressions are immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        # A flat list, because pickle recurses and a long sum is a deep tree.
        index = {node: k for k, node in enumerate(walk(self))}
        return _unpickle, ([(node.op, [index[a] for a in node.args], node.value) for node in index],)

    def __repr__(self) -> str:
        from .printing import show

        return show(self)

    def __bool__(self) -> bool:
        raise SymbolicError(
            f"`{self}` has no truth value until the model runs, so `if`, `and`, `or`, `not`, `a < x < b` and "
            "Python's own min and max cannot use it. To choose a value write where(condition, a, b); to change "
            "behaviour add a transition with when=condition. Combine conditions as (a > 1) & (b > 1), with | "
            "and ~, or with between(x, a, b), and use hybridsim's minimum, maximum and clip."
        )

    def __float__(self) -> float:
        raise SymbolicError(
            f"`{self}` has no value until the model runs. Use hybridsim's functions (hybridsim.exp, not math.exp), "
            "or wrap your own with hybridsim.opaque."
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        from .arrays import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, options)

    def to_sympy(self) -> Any:
        """The same expression in SymPy, which must be installed."""
        from .to_sympy import to_sympy

        return to_sympy(self)

    __hash__ = object.__hash__

    # fmt: off
    def __add__(self, other: Value) -> Expr: return _operate("add", self, other)
    def __radd__(self, other: Value) -> Expr: return _operate("add", other, self)
    def __sub__(self, other: Value) -> Expr: return _operate("sub", self, other)
    def __rsub__(self, other: Value) -> Expr: return _operate("sub", other, self)
    def __mul__(self, other: Value) -> Expr: return _operate("mul", self, other)
    def __rmul__(self, other: Value) -> Expr: return _operate("mul", other, self)
    def __truediv__(self, other: Value) -> Expr: return _operate("div", self, other)
    def __rtruediv__(self, other: Value) -> Expr: return _operate("div", other, self)
    def __floordiv__(self, other: Value) -> Expr: return Expr("floor", (self / other,))
    def __rfloordiv__(self, other: Value) -> Expr: return Expr("floor", (other / self,))
    def __mod__(self, other: Value) -> Expr: return _operate("mod", self, other)
    def __rmod__(self, other: Value) -> Expr: return _operate("mod", other, self)
    def __pow__(self, other: Value) -> Expr: return _operate("pow", self, other)
    def __rpow__(self, other: Value) -> Expr: return _operate("pow", other, self)
    def __lt__(self, other: Value) -> Expr: return _operate("lt", self, other)
    def __le__(self, other: Value) -> Expr: return _operate("le", self, other)
    def __gt__(self, other: Value) -> Expr: return _operate("gt", self, other)
    def __ge__(self, other: Value) -> Expr: return _operate("ge", self, other)
    def __eq__(self, other: Value) -> Expr: return _operate("eq", self, other)  # type: ignore[override]
    def __ne__(self, other: Value) -> Expr: return _operate("ne", self, other)  # type: ignore[override]
    def __and__(self, other: Value) -> Expr: return _operate("and", self, other)
    def __rand__(self, other: Value) -> Expr: return _operate("and", other, self)
    def __or__(self, other: Value) -> Expr: return _operate("or", self, other)
    def __ror__(self, other: Value) -> Expr: return _operate("or", other, self)
    def __invert__(self) -> Expr: return Expr("not", (self,))
    def __neg__(self) -> Expr: return const(-self.value) if self.op == "const" else Expr("neg", (self,))
    def __pos__(self) -> Expr: return self
    def __abs__(self) -> Expr: return Expr("abs", (self,))
    # fmt: on


#: Whatever may stand where an expression is expected.
Value: TypeAlias = Expr | float

_interned: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()
_lock = threading.RLock()


def _unpickle(rows: list[tuple[str, list[int], Hashable]]) -> Expr:
    nodes: list[Expr] = []
    for op, args, value in rows:
        nodes.append(Expr(op, tuple(nodes[k] for k in args), value))
    return nodes[-1]


def number(value: object, what: str = "a number") -> float:
    """`value` as a finite float, or an error that says `what` was expected."""
    if isinstance(value, numbers.Real | np.bool_):
        try:
            if math.isfinite(result := float(value)):
                return result + 0.0  # −0.0 becomes 0.0, with which it would share a node
        except OverflowError:
            raise ModelError(f"expected {what}, but this one is too large; keep it below 1e308") from None
    raise ModelError(f"expected {what}, got {value!r:.80}")


def const(value: float) -> Expr:
    return Expr("const", (), number(value, "a finite number"))


def var(name: str) -> Expr:
    return Expr("var", (), name)


def as_expr(value: object) -> Expr:
    """`value` as one expression."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, bool | np.bool_):
        return TRUE if value else FALSE
    if isinstance(value, np.ndarray):
        if value.size == 1:
            return as_expr(value.item())
        raise ModelError(f"expected one value, got an array of shape {value.shape}; pick an element, as in x[0]")
    if isinstance(value, str) or callable(value):
        raise ModelError(f"expected an expression, got {value!r:.80}; write it with operators, as in x <= 18")
    return Expr("const", (), number(value, "a finite number or an expression"))


def _operate(op: str, left: object, right: object) -> Any:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        from .arrays import elementwise

        return elementwise(lambda a, b: _operate(op, a, b), left, right)
    if not all(isinstance(side, Expr | numbers.Real | np.bool_) for side in (left, right)):
        return NotImplemented
    a, b = as_expr(left), as_expr(right)
    if op in ("and", "or") and any(side.op == "const" for side in (a, b)):
        raise SymbolicError("& and | bind tighter than comparisons; write (a > 1) & (b > 1), with the brackets")
    # Zeros and ones vanish, so that a product with a sparse matrix reads as one would write it out.
    if op == "mul" and (a is ZERO or b is ZERO):
        return ZERO
    if (op in ("add", "sub") and b is ZERO) or (op in ("mul", "div") and b is ONE):
        return a
    if (op == "add" and a is ZERO) or (op == "mul" and a is ONE):
        return b
    return Expr(op, (a, b))


def walk(*roots: Expr, skip: Callable[[Expr], bool] | None = None) -> Iterator[Expr]:
    """Each distinct node once, arguments before the node. Nodes that `skip` accepts are left out with all below."""
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen and not (skip and skip(node)):
            seen.add(node)
            stack.append((node, True))
            stack.extend([(arg, False) for arg in reversed(node.args)])


def fold(root: Expr, combine: Callable[[Expr, list[T]], T], memo: dict[Expr, T] | None = None) -> T:
    """Compute `combine(node, results of its arguments)` from the leaves up, without recursion."""
    done: dict[Expr, T] = {} if memo is None else memo
    if root not in done:
        for node in walk(root, skip=done.__contains__):
            done[node] = combine(node, [done[arg] for arg in node.args])
    return done[root]


def rebuild(node: Expr, args: list[Expr]) -> Expr:
    """`node` with other arguments."""
    return Expr(node.op, tuple(args), node.value) if args else node


def substitute(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """`root` with all the replacements made at once."""
    return fold(root, rebuild, dict(replacements))


def all_of(conditions: Iterable[Value]) -> Expr:
    """True while every one of `conditions` is."""
    return _chain("and", conditions, TRUE)


def any_of(conditions: Iterable[Value]) -> Expr:
    """True while at least one of `conditions` is."""
    return _chain("or", conditions, FALSE)


def _chain(op: str, conditions: Iterable[Value], neutral: Expr) -> Expr:
    result = neutral
    for condition in map(as_expr, conditions):
        if condition is not neutral:
            result = condition if result is neutral else Expr(op, (result, condition))
    return result


ZERO, ONE = const(0), const(1)
TRUE, FALSE = Expr("bool", (), True), Expr("bool", (), False)
#: The time since the start of the run.
t = Expr("time")
