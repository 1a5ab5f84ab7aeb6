"""Vectors and matrices: NumPy arrays of expressions. A model holds their elements, named `x[0]` or `P[0,1]`."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .errors import ModelError
from .expr import FUNCTIONS, Expr, as_expr


class Array(np.ndarray):
    """An array of expressions. It can be a key, so `flow={x: A @ x}` works as it does for a number."""

    __hash__ = object.__hash__  # type: ignore[assignment]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return apply_ufunc(ufunc, method, inputs, options)


def is_array(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _plain(value: object) -> np.ndarray:
    try:
        return np.asarray(value, dtype=object)
    except ValueError:
        raise ModelError("the rows of a matrix must have the same length") from None


def _wrap(result: Any) -> Any:
    if isinstance(result, np.ndarray):
        return result.view(Array) if result.ndim else result.item()
    return result


def elementwise(function: Callable[..., Any], *values: object) -> Any:
    """`function` on each element, with NumPy's broadcasting; on the values themselves if none is an array."""
    if not any(map(is_array, values)):
        return function(*values)
    arrays = [_plain(value) for value in values]
    if any(is_array(item) for array in arrays for item in array.flat):
        raise ModelError("the rows of a matrix must have the same length")
    try:
        np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise ModelError("shapes " + " and ".join(str(a.shape) for a in arrays) + " do not match") from None
    return _wrap(np.frompyfunc(function, len(arrays), 1)(*arrays))


def as_array(value: object) -> Any:
    """`value` as an `Array`, or as one expression if it is no array."""
    return elementwise(as_expr, value)


def elements(name: str, value: object) -> Iterator[tuple[str, Any]]:
    """The name and value of each element of `value`."""
    if not is_array(value):
        yield name, value
        return
    array = elementwise(lambda item: item, value)
    for index in np.ndindex(array.shape):
        yield f"{name}[{','.join(map(str, index))}]", array[index]


def shaped_like(value: object, items: list[Expr]) -> Any:
    """`items`, one for each element of `value`, in the shape of `value`."""
    if not is_array(value):
        return items[0]
    result = np.empty(len(items), dtype=object)
    result[:] = items
    return result.reshape(_plain(value).shape).view(Array)


def pairs(target: object, value: object) -> Iterator[tuple[Expr, Expr]]:
    """Each element of `target` with the element of `value` that is assigned to it."""
    if not is_array(target):
        yield as_expr(target), as_expr(value)
        return
    targets, values = as_array(target), _plain(as_array(value))
    if values.ndim and values.shape != targets.shape:
        raise ModelError(f"cannot assign a value of shape {values.shape} to a variable of shape {targets.shape}")
    yield from zip(targets.flat, np.broadcast_to(values, targets.shape).flat, strict=True)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    **dict.fromkeys(["bitwise_and", "logical_and"], operator.and_),
    **dict.fromkeys(["bitwise_or", "logical_or"], operator.or_),
    **dict.fromkeys(["invert", "logical_not"], operator.invert),
}
_RENAMED = {"absolute": "abs", "fabs": "abs", "minimum": "min", "maximum": "max"}


def apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """What a NumPy function gives on expressions."""
    name = _RENAMED.get(ufunc.__name__, ufunc.__name__.replace("arc", "a"))
    arrays = [_plain(as_array(value)) for value in inputs]
    options.pop("out", None)  # `a += b` makes a new array: the old one may be a model's variable
    if name == "matmul":
        try:
            return _wrap(np.matmul(*arrays))
        except ValueError:
            raise ModelError(f"cannot multiply shapes {arrays[0].shape} and {arrays[1].shape} with @") from None
    if name not in _OPERATORS and name not in FUNCTIONS:
        raise ModelError(f"numpy.{ufunc.__name__} has no symbolic form; wrap it with hybridsim.opaque")
    function = _OPERATORS.get(name) or (lambda *args: Expr(name, args))
    if method == "__call__":
        return elementwise(function, *map(_wrap, arrays))
    options.pop("dtype", None)
    return _wrap(getattr(np.frompyfunc(function, ufunc.nin, 1, identity=None), method)(*arrays, **options))
