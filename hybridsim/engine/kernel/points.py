"""A smooth expression at one point: its value and its rate, each with a bound on its rounding error."""

from __future__ import annotations

import math

from ..codes import TERMS, Kind, Op
from ..layout import Core, Floats, Node
from .native import EPS, GRAIN, TIME_GRAIN, inlined, native, shifted
from .plain import ask, elementary
from .polynomials import horner, magnitude, slope_at
from .series import into_domain, series

VALUE, ERROR, RATE, RATE_ERROR = range(4)


@inlined
def _put(out: Floats, value: float, error: float, rate: float, rate_error: float) -> None:
    out[VALUE], out[ERROR], out[RATE], out[RATE_ERROR] = value, error, rate, rate_error


@inlined
def time_at(core: Core, s: float) -> float:
    return core.t1 if s == 1 else min(core.t0 + core.h * s, core.t1)


@inlined
def rounding(core: Core, p: Floats, s: float) -> float:
    """The rounding error at `s` of a state with the polynomial `p`, including that from the error of the time."""
    return GRAIN * magnitude(p, s) + abs(slope_at(p, s)) * (TIME_GRAIN * core.t1 / core.h)


@inlined
def _leaf(core: Core, k: int, s: float, out: Floats) -> None:
    if k == 0:
        t = core.point_t if s < 0 else time_at(core, s)
        _put(out, t, TIME_GRAIN * t, core.along_t if s < 0 else core.h, 0.0)
    elif s < 0:
        _put(out, core.point[k - 1], core.point_blur[k - 1], core.along[k - 1], core.along_blur[k - 1])
    else:
        p = shifted(core.poly, TERMS * (k - 1))
        size = magnitude(p, 1.0)
        _put(
            out, horner(p, s), rounding(core, p, s) + core.blur[k - 1] + core.widen * size, slope_at(p, s), GRAIN * size
        )


@native
def _function(core: Core, op: int, a: Floats, p: float, out: Floats) -> None:
    c, error = shifted(core.scratch, 120), a[ERROR]
    x = into_domain(op, a[VALUE], p, error)
    series(op, x, p, 2, c)
    blur = EPS * abs(c[0]) + ((abs(c[1]) + abs(c[2]) * error) * error if error > 0 else 0.0)
    if not abs(c[2]) * error <= abs(c[1]) + abs(c[0]):  # at the end of its domain, or at a pole
        up, down = elementary(op, x + error, p) - c[0], elementary(op, x - error, p) - c[0]
        blur = abs(down) if math.isnan(up) else abs(up)
    if (op == Op.LOG or (op == Op.POW and p < 0)) and abs(x) <= error:
        blur = math.inf
    rate = c[1] * a[RATE] if a[RATE] != 0 else 0.0
    _put(out, c[0], blur, rate, abs(c[1]) * a[RATE_ERROR] + 2 * abs(c[2] * a[RATE]) * error + EPS * abs(rate))


@native
def _opaque_at(core: Core, node: Node, step: float) -> float:
    for k in range(node.a, node.b):
        argument = shifted(core.dual, 4 * core.lists[k])
        core.arguments[k - node.a] = argument[VALUE] + step * argument[RATE] if step else argument[VALUE]
    ask(core, node.c + ((node.b - node.a) << 32))
    return core.arguments[0]


@native
def _opaque(core: Core, node: Node, out: Floats) -> None:
    """Its rate is a difference quotient. Of the two one-sided ones the smaller counts, so that a jump is no slope."""
    value, step, lag = _opaque_at(core, node, 0.0), math.inf, 0.0
    for k in range(node.a, node.b):
        argument = shifted(core.dual, 4 * core.lists[k])
        if argument[RATE] != 0:
            step = min(step, 1e-7 * (abs(argument[VALUE]) + 1e-3) / abs(argument[RATE]))
            lag = max(lag, argument[ERROR] / abs(argument[RATE]))
    rate = 0.0
    if step < math.inf:
        ahead, behind = (_opaque_at(core, node, step) - value) / step, (value - _opaque_at(core, node, -step)) / step
        rate = ahead if abs(ahead) < abs(behind) or math.isnan(behind) else behind
    _put(out, value, GRAIN * abs(value) + abs(rate) * lag, rate, GRAIN * abs(value) / step)


@native
def measure(core: Core, root: int, s: float) -> Floats:
    """The four numbers of `root` at `s` in the step, with its rate in s; or, if `s` is negative, at `core.point`."""
    nodes, dual, reg = core.nodes, core.dual, core.reg
    if nodes[root].kind != Kind.FLOWING:
        _put(shifted(dual, 4 * root), reg[root], EPS * abs(reg[root]), 0.0, 0.0)
        return shifted(dual, 4 * root)
    for index in range(nodes[root].first, nodes[root].last):
        k = core.lists[index]
        node, out = nodes[k], shifted(dual, 4 * k)
        op, a, b = node.op, shifted(dual, 4 * node.a), shifted(dual, 4 * node.b)
        if node.kind != Kind.FLOWING:
            _put(out, reg[k], EPS * abs(reg[k]), 0.0, 0.0)
        elif op == Op.LEAF:
            _leaf(core, k, s, out)
        elif op == Op.ADD or op == Op.SUB:
            value = a[VALUE] + b[VALUE] if op == Op.ADD else a[VALUE] - b[VALUE]
            rate = a[RATE] + b[RATE] if op == Op.ADD else a[RATE] - b[RATE]
            rate_error = a[RATE_ERROR] + b[RATE_ERROR] + EPS * (abs(a[RATE]) + abs(b[RATE]))
            _put(out, value, a[ERROR] + b[ERROR] + EPS * abs(value), rate, rate_error)
        elif op == Op.MUL:
            size_a, size_b = abs(a[VALUE]) + a[ERROR], abs(b[VALUE]) + b[ERROR]
            error = size_a * b[ERROR] + abs(b[VALUE]) * a[ERROR] + EPS * size_a * size_b
            rate_error = (
                size_a * b[RATE_ERROR] + size_b * a[RATE_ERROR] + abs(a[RATE]) * b[ERROR] + abs(b[RATE]) * a[ERROR]
            )
            _put(out, a[VALUE] * b[VALUE], error, a[RATE] * b[VALUE] + a[VALUE] * b[RATE], rate_error)
        elif op == Op.DIV:
            value, least = a[VALUE] / b[VALUE], max(abs(b[VALUE]) - b[ERROR], 0.0)
            error, rate = (a[ERROR] + abs(value) * b[ERROR]) / least, (a[RATE] - value * b[RATE]) / b[VALUE]
            rate_error = a[RATE_ERROR] + abs(value) * b[RATE_ERROR] + abs(b[RATE]) * error + abs(rate) * b[ERROR]
            _put(out, value, error + EPS * abs(value), rate, rate_error / least)
        elif op == Op.NEG:
            _put(out, -a[VALUE], a[ERROR], -a[RATE], a[RATE_ERROR])
        elif op == Op.WHERE:
            taken = b if a[VALUE] > 0 else shifted(dual, 4 * node.c) if a[VALUE] == 0 else a
            _put(out, taken[VALUE], taken[ERROR], taken[RATE], taken[RATE_ERROR])
        elif op == Op.OPAQUE:
            _opaque(core, node, out)
        else:
            _function(core, op, a, b[VALUE] if op == Op.POW else 0.5, out)
    return shifted(dual, 4 * root)


@inlined
def aim(core: Core, t: float, point: Floats, along_t: float, along: Floats) -> None:
    """Have `measure` work at `point`, with rates taken along `along`."""
    core.point_t, core.point, core.point_blur = t, point, core.blur
    core.along_t, core.along, core.along_blur = along_t, along, core.zeros
