"""Choosing the length of a step and the method that takes it."""

from __future__ import annotations

import math

from ..codes import MAX_IMPLICIT, RADAU_STAGES, TERMS, Outcome
from ..layout import Core
from .explicit import allowed_error, explicit_attempt
from .flows import jacobian, mode_of
from .implicit import implicit_attempt
from .native import EPS, copy, fused, inlined, native, rough_exp2, rough_log2, shifted
from .points import ERROR, measure
from .polynomials import spread
from .power_series import follows_flow_within, series_attempt, series_reach
from .taylor import REMAINDER, enclose

#: So many steps in a row must point to the other method before it takes over.
_VOTES = 10
#: From this (h·λ)² on, an explicit step is taken to be held back by stability.
_STIFF = 12


@inlined
def shortest_step(core: Core) -> float:
    return 4 * EPS * core.t + 1e-290


@native
def first_step(core: Core, span: float) -> float:
    """A length in which the state changes by a hundredth, whatever the unit of time."""
    size = rate = 0.0
    for i in range(core.n):
        weight = 1 / allowed_error(core, core.x[i], 0.0)
        size, rate = max(size, abs(core.x[i]) * weight), max(rate, abs(core.f[i]) * weight)
    return min(0.01 * size / rate, span) if size > 0 and rate > 0 else 1e-4 * span


@inlined
def span_step(core: Core, length: float, horizon: float) -> None:
    """Set out a step of about `length`. One that nearly reaches the horizon ends exactly on it."""
    core.t0 = core.t
    core.t1 = horizon if core.t + 1.02 * length >= horizon else core.t + length
    core.h = core.t1 - core.t0


@native
def straight_step(core: Core) -> None:
    """Fill in the step as a straight line along the present derivative."""
    for i in range(core.n):
        p = shifted(core.poly, TERMS * i)
        for k in range(2, TERMS):
            p[k] = 0.0
        p[0], p[1] = core.x[i], core.h * core.f[i]
        core.x1[i] = p[0] + p[1]
    copy(core.f, core.f1, core.n)


@native
def hides_a_pulse(core: Core) -> bool:
    """Whether some function in the flows does more during the step than the stepper's samples can have shown.

    Functions of time are checked in every step; functions of the state only in long ones, where a system at rest
    would otherwise stride over them.
    """
    if core.h < 1e-7 * core.spacing + 1e3 * shortest_step(core):
        return False
    for m in range(core.n_machines):
        mode = mode_of(core, core.machines[m])
        for k in range(mode.first_bend, mode.last_bend if core.h > core.spacing else mode.last_forcing):
            node = core.lists[k]
            if core.nodes[node].lazy and core.stamps[node] != core.epoch:
                continue
            noise = measure(core, node, 0.5)[ERROR]
            model = enclose(core, node, 0.0, 1.0)
            if noise < math.inf and not model[REMAINDER] <= 0.02 * spread(model) + 1e-4 * core.atol + 1e3 * noise:
                return True
    return False


@native
def _vote(core: Core) -> None:
    """Change method when the explicit one is held back by stability, or when it no longer would be."""
    if core.implicit:
        norm = 0.0
        for i in range(core.n):
            row = 0.0
            for j in range(core.n):
                row += abs(core.matrices[i * core.n + j])
            norm = max(norm, row)
        other = core.h * norm < 1.5
    else:
        other = core.stiffness > _STIFF and core.n <= MAX_IMPLICIT
    core.method_votes = core.method_votes + 1 if other else max(core.method_votes - 1, 0)
    if core.method_votes >= _VOTES + (0 if core.implicit else core.n):
        core.implicit, core.method_votes = 1 - core.implicit, 0


@fused
def _doublings(core: Core, error: float) -> float:
    """How often a step with this squared error could be doubled."""
    return -0.2 - rough_log2(error) * (0.5 / (RADAU_STAGES + 1) if core.implicit else 0.5 / 8)


@inlined
def _series_step(core: Core, horizon: float) -> bool:
    unit = core.next_h
    for _ in range(3):
        length = series_reach(core, unit)
        if length > 0:
            break
        unit = -length
    if not length > 16 * shortest_step(core):
        return False
    span_step(core, min(length, core.next_h) if core.redo else length, horizon)
    if not (series_attempt(core, unit) and follows_flow_within(core)):
        core.next_h, core.fresh = 0.7 * core.h, 1
        return False
    core.next_h, core.last_h, core.last_growth = min(length, 1e3 * max(core.spacing, core.h)), core.h, 0.0
    return True


@inlined
def take_step(core: Core, horizon: float) -> int:
    """Take one accepted step, to `horizon` at most. The outcome is STEP_COLLAPSE if none is short enough."""
    by_series = core.series != 0 and not core.implicit | core.n_slides | core.careful and _series_step(core, horizon)
    outcome = Outcome.OK.value if by_series else _runge_kutta_step(core, horizon)
    if not outcome and (core.implicit or core.method_votes or core.stiffness > _STIFF):
        _vote(core)
    return outcome


@native
def _runge_kutta_step(core: Core, horizon: float) -> int:
    previous, rejected, other_tried = 0.0 if core.fresh else core.h, False, False
    if core.implicit:
        jacobian(core, core.t, core.x, core.matrices)
    length = max(core.next_h, 4 * shortest_step(core))
    while True:
        span_step(core, length if core.flow else min(length, 5 * core.spacing), horizon)
        error = implicit_attempt(core, previous) if core.implicit else explicit_attempt(core)
        if error <= 1 or core.outcome:
            break
        if error == math.inf and core.switching_flows and not core.careful:
            core.careful = 1
            continue
        length, previous, rejected = core.h * rough_exp2(max(_doublings(core, error), -2.3)), 0.0, True
        if length < shortest_step(core):
            if other_tried or core.implicit or core.n > MAX_IMPLICIT:
                return Outcome.STEP_COLLAPSE.value
            core.implicit, other_tried, length = 1, True, max(1e-3 * (horizon - core.t), length)
            jacobian(core, core.t, core.x, core.matrices)
    growth = min(_doublings(core, error), 3.0)
    # Where the error has been rising, expect it to go on: a rejected step costs more than a short one.
    trend = 0.0 if core.fresh or growth > 2 else rough_log2(core.h / core.last_h) + growth - core.last_growth
    core.next_h = core.h * rough_exp2(
        min(growth + max(min(trend, 0.0), -1.0), 0.0 if rejected else 3.0 - core.implicit)
    )
    if core.t1 == horizon and growth >= 0 and not rejected:
        core.next_h = max(core.next_h, length)
    core.last_h, core.last_growth = core.h, growth
    core.implicit_steps += core.implicit
    return Outcome.OK.value
