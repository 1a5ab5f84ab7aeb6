"""Ordinary arithmetic on the registers. Conditions are 1 or 0, and NaN where they are undefined."""

from __future__ import annotations

import math

import numpy as np

from ..codes import Op, Outcome
from ..layout import Core, Lookup, Node
from .native import call, inlined, native

_GOLDEN, _MIX1, _MIX2 = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@native
def ask(core: Core, request: int) -> None:
    """Call Python. It fails to answer only when Ctrl-C lands in the call, or when it has already set an outcome."""
    core.answered = 0
    if core.outcome != Outcome.INTERRUPTED:
        call(core.host, (request,))
    if not core.answered:
        core.arguments[0] = math.nan
        core.outcome = core.outcome or Outcome.INTERRUPTED.value
    core.work += 100


@inlined
def _mix(key: int, word: int) -> int:
    """One step of Steele, Lea and Flood's SplitMix64."""
    z = np.uint64(key) + _GOLDEN * (np.uint64(word) + np.uint64(1))
    z = (z ^ (z >> np.uint64(30))) * _MIX1
    z = (z ^ (z >> np.uint64(27))) * _MIX2
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@native
def _uniform(seed: int, source: float, count: float) -> float:
    return ((_mix(_mix(_mix(seed, 0), int(source)), int(count)) & (2**52 - 1)) + 0.5) * 2.0**-52


@native
def cell_of(table: Lookup, x: float) -> int:
    """The last point that is not above `x`, or −1."""
    low, high = -1, table.size
    while high - low > 1:
        middle = (low + high) >> 1
        if table.x[middle] <= x:
            low = middle
        else:
            high = middle
    return low


@native
def elementary(op: int, a: float, b: float) -> float:
    """The smooth functions. `b` is the exponent of a power."""
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.POW:
        return math.pow(a, b)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.EXPM1:
        return math.expm1(a)
    if op == Op.LOG1P:
        return math.log1p(a)
    if op == Op.SINH:
        return math.sinh(a)
    if op == Op.COSH:
        return math.cosh(a)
    if op == Op.TANH:
        return math.tanh(a)
    if op == Op.ATAN:
        return math.atan(a)
    return math.asin(a) if op == Op.ASIN else math.erf(a)


@native
def _from_table(table: Lookup, op: int, a: float) -> float:
    k = cell_of(table, a) if op == Op.LOOKUP else int(a) >> 1
    slope = table.slopes[k] if k >= 0 else 0.0
    k = max(k, 0)
    if op == Op.LOOKUP:
        return table.y[k] + slope * (a - table.x[k]) if slope != 0 else table.y[k]
    return slope if op == Op.CELL_SLOPE else table.x[k] if op == Op.CELL_X else table.y[k]


@native
def _uncommon(core: Core, node: Node) -> float:
    op = node.op
    if op == Op.OPAQUE:
        for k in range(node.a, node.b):
            core.arguments[k - node.a] = core.reg[core.lists[k]]
        ask(core, node.c + ((node.b - node.a) << 32))
        return core.arguments[0]
    a, b = core.reg[node.a], core.reg[node.b]
    if op < Op.OPAQUE:
        return elementary(op, a, b)
    if math.isnan(a):
        return a
    if op >= Op.LOOKUP:
        return _from_table(core.tables[node.c], op, a)
    if op == Op.NORMAL:
        radius = math.sqrt(-2 * math.log(_uniform(core.seed, b, 2 * a)))
        return radius * math.cos(2 * math.pi * _uniform(core.seed, b, 2 * a + 1))
    if op == Op.UNIFORM:
        return _uniform(core.seed, b, 2 * a)
    if op == Op.SIGN:
        return float(int(a > 0) - int(a < 0))
    if op == Op.FLOOR:
        return np.floor(a)
    if op == Op.CEIL:
        return np.ceil(a)
    if op == Op.MOD:
        return a - b * np.floor(a / b)
    if op == Op.TAN:
        return math.tan(a)
    if op == Op.ACOS:
        return math.acos(a)
    if op == Op.ATAN2:
        return math.atan2(a, b)
    return math.log10(a) if op == Op.LOG10 else math.log2(a)


@inlined
def compute(core: Core, node: Node) -> float:
    """A node's value from the registers of its arguments."""
    op, reg = node.op, core.reg
    if op == Op.OPAQUE:
        return _uncommon(core, node)
    a, b = reg[node.a], reg[node.b]
    if op == Op.ADD:
        return a + b
    if op == Op.SUB:
        return a - b
    if op == Op.MUL:
        return a * b
    if op == Op.DIV:
        return a / b
    if op == Op.NEG:
        return -a
    if op == Op.ABS:
        return abs(a)
    if op == Op.WHERE:
        return b if a > 0 else reg[node.c] if a == 0 else a
    if op == Op.NOT:
        return 1 - a
    if op == Op.AND:
        return b if a > 0 else a
    if op == Op.OR:
        return b if a == 0 else a
    if op == Op.MIN:
        return a if a <= b else b if a > b else math.nan
    if op == Op.MAX:
        return a if a >= b else b if a < b else math.nan
    if op == Op.LT:
        return 1.0 if a < b else 0.0 if a >= b else math.nan
    if op == Op.LE:
        return 1.0 if a <= b else 0.0 if a > b else math.nan
    if op == Op.GT:
        return 1.0 if a > b else 0.0 if a <= b else math.nan
    if op == Op.GE:
        return 1.0 if a >= b else 0.0 if a < b else math.nan
    if op == Op.EQ:
        return 1.0 if a == b else 0.0 if a < b or a > b else math.nan
    if op == Op.NE:
        return 0.0 if a == b else 1.0 if a < b or a > b else math.nan
    return _uncommon(core, node)


@native
def execute(core: Core, first: int, last: int) -> None:
    """Compute the listed nodes in turn."""
    reg, lists, nodes = core.reg, core.lists, core.nodes
    for k in range(first, last):
        reg[lists[k]] = compute(core, nodes[lists[k]])
