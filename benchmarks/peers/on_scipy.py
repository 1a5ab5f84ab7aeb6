"""SciPy: `solve_ivp`, restarted at each event or sample."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import odeint, solve_ivp

from ..problems import ATOL, MOST_EVENTS, RTOL, Mode, Outcome, Problem, Runner

#: `advance(flow, y, start, end, held)` gives the state at the end of one sample; the flow is `flow(t, y, held, m)`.
Advance = Callable[..., Any]


def runners(problem: Problem) -> dict[str, Runner]:
    methods = ("LSODA", "BDF", "Radau") if problem.jacobian else ("RK45", "DOP853", "LSODA")
    if problem.law:
        return {method: partial(sampled, problem, by_solve_ivp(method)) for method in methods}
    return {method: partial(_switched, problem, method) for method in methods}


def by_solve_ivp(method: str) -> Advance:
    def advance(flow: Callable[..., Any], y: Any, start: float, end: float, held: Any) -> Any:
        # Offering the whole sample as the first step saves a Runge-Kutta method its search for one.
        first = None if method == "LSODA" else end - start
        solution = solve_ivp(flow, (start, end), y, method, args=(held, math), rtol=RTOL, atol=ATOL, first_step=first)
        return solution.y[:, -1]

    return advance


def by_odeint(flow: Callable[..., Any], y: Any, start: float, end: float, held: Any) -> Any:
    """The older interface has less overhead a call, but cannot locate events."""
    return odeint(flow, y, (start, end), (held, math), rtol=RTOL, atol=ATOL, tfirst=True)[-1]


def sampled(problem: Problem, advance: Advance, until: float) -> Outcome:
    assert problem.law
    y, period = problem.y0, problem.period
    for k in range(round(until / period)):
        valve = min(max(problem.law(k * period, y, math), 0.0), 1.0)
        y = advance(problem.flow, y, k * period, (k + 1) * period, (valve,))
    return Outcome(until, y)


def _switched(problem: Problem, method: str, until: float) -> Outcome:
    options: dict[str, Any] = {"rtol": RTOL, "atol": ATOL}
    if jacobian := problem.jacobian:
        options["jac"] = lambda t, y, held, m: np.array(jacobian(y))
    events = {mode: _event(mode) for mode in problem.modes}
    t, y = 0.0, problem.y0
    times: list[float] = []
    while t < until and len(times) < MOST_EVENTS:
        mode = problem.mode_after(len(times))
        solution = solve_ivp(problem.flow, (t, until), y, method, events=events[mode], args=(mode.held, np), **options)
        t, y = solution.t[-1], solution.y[:, -1]
        if solution.status != 1:
            return Outcome(t, y, times, "" if solution.success else solution.message)
        times.append(t)
        y = list(mode.reset(y)) if mode.reset else y
    return Outcome(t, y, times)


def _event(mode: Mode) -> Any:
    if (guard := mode.guard) is None:
        return None

    def event(t: float, y: Any, held: Any, m: Any) -> float:
        return guard(t, y, m)

    vars(event).update(terminal=True, direction=mode.direction)
    return event
