"""The modelling language: expressions, automata and their composition."""

from .automaton import Automaton
from .declarations import param, profile, table
from .errors import HybridsimError, ModelError
from .expr import Expr, all_of, any_of, t
from .functions import (
    acos,
    asin,
    atan,
    atan2,
    between,
    ceil,
    clip,
    cos,
    cosh,
    erf,
    exp,
    floor,
    log,
    log10,
    maximum,
    minimum,
    normal,
    opaque,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    uniform,
    where,
)
from .model import Model
from .tables import Table

__all__ = [
    "Automaton", "Expr", "HybridsimError", "Model", "ModelError", "Table", "acos", "all_of", "any_of", "asin", "atan",
    "atan2", "between", "ceil", "clip", "cos", "cosh", "erf", "exp", "floor", "log", "log10", "maximum", "minimum",
    "normal", "opaque", "param", "profile", "sign", "sin", "sinh", "sqrt", "t", "table", "tan", "tanh", "uniform",
    "where",
]  # fmt: skip
