"""Steps by the Taylor series of the solution: the fastest method, tried first where the model has code for it.

The series shows how long a step may be, so none is wasted. It is then shortened to `TERMS` terms, and checked against
the flow at its end and within it, which catches what a series cannot foresee.
A step that fails is left to the explicit method.
"""

from __future__ import annotations

import numpy as np

from ..codes import ORDER, TERMS
from ..layout import Core
from .explicit import allowed_error
from .native import call, fused, rough_exp2, rough_log2, shifted
from .polynomials import horner, slope_at


def _stand_ins() -> tuple[np.ndarray, float]:
    """For each power from TERMS up, a shorter polynomial with its value and slope at 0 and 1; and the first's error."""
    nodes = 0.5 + 0.5 * np.cos(np.pi * np.array([3, 5, 7, 9]) / 12)
    powers = np.arange(2, ORDER + 1)
    conditions = np.vstack([nodes[:, None] ** powers, np.ones(len(powers)), powers])
    weights = np.linalg.solve(conditions[:, : TERMS - 2], conditions[:, TERMS - 2 :]).T.copy()
    s = np.linspace(0, 1, 1001)[:, None]
    return weights, float(np.abs(s ** powers[: TERMS - 2] @ weights[0] - s[:, 0] ** TERMS).max())


_STAND_INS, _SHORTENING_ERROR = _stand_ins()


@fused
def series_reach(core: Core, unit: float) -> float:
    """Expand the solution in `slopes`, in powers of the time over `unit`, and give the step that it allows.

    If that is far below `unit` the result is negative, and minus a better unit.
    """
    call(core.series, (core.t, unit, core.x, core.reg, core.slopes))
    last = before = cut = 1e-300
    for i in range(core.n):
        c = shifted(core.slopes, (ORDER + 1) * i)
        weight = 1 / allowed_error(core, core.x[i], core.x[i])
        last, before = max(last, abs(c[ORDER]) * weight), max(before, abs(c[ORDER - 1]) * weight)
        cut = max(cut, (abs(c[TERMS]) + 4 * abs(c[TERMS + 1])) * (2 * _SHORTENING_ERROR * weight))
    doublings = -max(rough_log2(last) * (1 / ORDER), rough_log2(before) * (1 / (ORDER - 1)) - 0.3)
    doublings = min(doublings, rough_log2(cut) * (-1 / TERMS), 3.0)
    core.stiffness = (0.8 * ORDER * last / (before + 1e-6)) ** 2
    return unit * rough_exp2(doublings) if doublings > -3 else -unit * 2.0 ** max(doublings, -30.0)


@fused
def series_attempt(core: Core, unit: float) -> bool:
    """Fill in the step from `t0` to `t1` from that expansion, and say whether it meets the flow at its end."""
    n, h, ratio = core.n, core.h, core.h / unit
    for i in range(n):
        c, p = shifted(core.slopes, (ORDER + 1) * i), shifted(core.poly, TERMS * i)
        p[0], p[1] = core.x[i], h * core.f[i]
        power, rest, slope = ratio, 0.0, p[1]
        for k in range(2, ORDER + 1):
            power *= ratio
            term = c[k] * power
            rest, slope = rest + term, slope + k * term
            if k < TERMS:
                p[k] = term
            else:
                for j in range(2, TERMS):
                    p[j] += _STAND_INS[k - TERMS, j - 2] * term
        core.x1[i], core.vector[i] = p[0] + (p[1] + rest), slope
    call(core.flow, (core.t1, core.x1, core.reg, core.f1))
    sound = True
    for i in range(n):
        sound &= abs(h * core.f1[i] - core.vector[i]) <= ORDER * allowed_error(core, core.x[i], core.x1[i])
    core.stiffness *= ratio * ratio
    core.work += 1 + (n >> 1)
    return sound


@fused
def follows_flow_within(core: Core) -> bool:
    """The same check inside the step. A flow that is flat at both its ends, such as sin(t)**16, shows only here."""
    s = 0.43
    for i in range(core.n):
        core.stage[i] = horner(shifted(core.poly, TERMS * i), s)
    call(core.flow, (core.t0 + s * core.h, core.stage, core.reg, core.vector))
    sound = True
    for i in range(core.n):
        defect = core.h * core.vector[i] - slope_at(shifted(core.poly, TERMS * i), s)
        sound &= abs(defect) <= ORDER * allowed_error(core, core.x[i], core.x1[i])
    return sound
