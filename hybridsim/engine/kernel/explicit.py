"""Dormand and Prince's explicit method of order 8, with its interpolant of degree 7 under error control too."""

from __future__ import annotations

import math

import numpy as np
from scipy.integrate import DOP853

from ..codes import TERMS
from ..layout import Core, Floats
from .flows import derivative
from .native import EPS, fused, inlined, native, shifted

_END = 12  # the stage that lies at the end of the step; the three after it serve the interpolant
_A = np.zeros((16, 16))
_A[:_END, :_END], _A[_END, :_END], _A[_END + 1 :] = DOP853.A, DOP853.B, DOP853.A_EXTRA
_C = np.array([*DOP853.C, 1.0, *DOP853.C_EXTRA])
_E3, _E5, _D = (np.ascontiguousarray(weights) for weights in (DOP853.E3, DOP853.E5, DOP853.D))
#: Errors add up over a run, so each step aims below the tolerance.
MARGIN = 0.25
#: The error of the interpolant, as a share of its highest coefficient.
_TAIL = 2e-4


@inlined
def allowed_error(core: Core, before: float, after: float) -> float:
    return MARGIN * (core.atol + core.rtol * max(abs(before), abs(after))) + 1e-300


@fused
def interpolant(p: Floats, x: float, slope: float, change: float, end_slope: float) -> None:
    """Complete a state's polynomial. Slopes are per step, and `p[4:]` holds the method's four higher differences."""
    # Rounding errors must not give a straight line or a parabola higher terms: simultaneous events would part.
    noise = 3000 * EPS * (abs(slope) + abs(end_slope))
    for k in range(4, TERMS):
        p[k] = p[k] if abs(p[k]) > noise else 0.0
    f1, f2, f3, f4, f5, f6 = slope - change, 2 * change - slope - end_slope, p[4], p[5], p[6], p[7]
    p[0], p[1], p[2], p[3] = x, slope, f2 + f3 - f1, f4 + f5 - f2 - 2 * f3
    p[4], p[5], p[6], p[7] = f3 - 2 * f4 - 3 * f5 + f6, f4 + 3 * (f5 - f6), 3 * f6 - f5, -f6


@fused
def _stage(core: Core, stage: int, point: Floats, out: Floats) -> None:
    """Slopes are kept as differences from the first, which makes a constant flow exact."""
    n, h, x, f, k = core.n, core.h, core.x, core.f, core.slopes
    for i in range(n):
        total = _C[stage] * f[i]
        for j in range(1, stage - 1):
            if _A[stage, j] != 0:
                total += _A[stage, j] * k[j * n + i]
        start = x[i] + h * total
        if stage > 1:
            k[(stage - 1) * n + i] -= f[i]
            start += (h * _A[stage, stage - 1]) * k[(stage - 1) * n + i]
        point[i] = start
    derivative(core, core.t1 if _C[stage] == 1 else core.t0 + _C[stage] * h, point, out)


@fused
def _error(core: Core) -> float:
    n, k = core.n, core.slopes
    worst = 0.0
    for i in range(n):
        third = fifth = 0.0
        for j in range(5, _END):
            third += _E3[j] * k[j * n + i]
            fifth += _E5[j] * k[j * n + i]
        scale = core.h / allowed_error(core, core.x[i], core.x1[i])
        fifth, third = (fifth * scale) ** 2, (third * scale) ** 2
        error = fifth / math.sqrt(fifth + 0.01 * third + 1e-300)
        if not error + abs(core.x1[i]) < math.inf:
            core.worst = i
            return math.inf
        if error > worst:
            worst, core.worst = error, i
    return worst


@fused
def _interpolate(core: Core) -> float:
    n, h, k = core.n, core.h, core.slopes
    worst = change = distance = 0.0
    for i in range(n):
        p = shifted(core.poly, TERMS * i)
        k[15 * n + i] -= core.f[i]
        for row in range(4):
            total = 0.0
            for j in range(5, 16):
                total += _D[row, j] * k[j * n + i]
            p[4 + row] = h * total
        mean = core.f[i]
        for j in range(5, _END):
            mean += _A[_END, j] * k[j * n + i]
        interpolant(p, core.x[i], h * core.f[i], h * mean, h * core.f1[i])
        weight = 1 / allowed_error(core, core.x[i], core.x1[i])
        if not abs(k[13 * n + i] + k[14 * n + i] + k[15 * n + i] + core.f1[i]) < math.inf:
            core.worst = i
            return math.inf
        worst = max(worst, _TAIL * abs(p[TERMS - 1]) * weight)
        change += ((k[_END * n + i] - k[(_END - 1) * n + i]) * weight) ** 2
        distance += ((core.x1[i] - core.vector[i]) * weight) ** 2
    core.stiffness = h * h * change / (distance + 1e-300)
    return worst


@fused
def _inner_stage(core: Core, stage: int) -> None:
    _stage(core, stage, core.stage, shifted(core.slopes, stage * core.n))


@native
def explicit_attempt(core: Core) -> float:
    """Try the step from `t0` to `t1` and give its error, of which 1 is allowed. `stiffness` estimates (h·λ)²."""
    # Written out so that each stage is compiled with its own coefficients.
    _inner_stage(core, 1)
    _inner_stage(core, 2)
    _inner_stage(core, 3)
    _inner_stage(core, 4)
    _inner_stage(core, 5)
    _inner_stage(core, 6)
    _inner_stage(core, 7)
    _inner_stage(core, 8)
    _inner_stage(core, 9)
    _inner_stage(core, 10)
    _stage(core, 11, core.vector, shifted(core.slopes, 11 * core.n))
    _stage(core, _END, core.x1, core.f1)
    core.work += 1 + core.n
    error = _error(core)
    if error > 1:
        return error
    for i in range(core.n):
        core.slopes[_END * core.n + i] = core.f1[i]
    _inner_stage(core, 13)
    _inner_stage(core, 14)
    _inner_stage(core, 15)
    return max(error, _interpolate(core))
