"""PathSim: the whole flow in one ODE block, its cheapest form, with zero-crossing or scheduled events."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from pathsim import Simulation, solvers
from pathsim.blocks import ODE
from pathsim.events import Schedule, ZeroCrossingDown, ZeroCrossingUp

from ..problems import ATOL, MOST_EVENTS, RTOL, UP, Mode, Outcome, Problem, Runner


def runners(problem: Problem) -> dict[str, Runner]:
    methods = ("GEAR52A", "ESDIRK43") if problem.jacobian else ("RKDP54", "RKCK54", "RKDP87")
    return {method: partial(_run, problem, getattr(solvers, method)) for method in methods}


def _run(problem: Problem, solver: Any, until: float) -> Outcome:
    held, jacobian = list(problem.modes[0].held), problem.jacobian
    times: list[float] = []
    block = ODE(
        lambda y, u, t: np.array(problem.flow(t, y, held, np)),
        np.array(problem.y0),
        jac=(lambda y, u, t: np.array(jacobian(y))) if jacobian else None,
    )

    def sample(t: float) -> None:
        assert problem.law
        held[0] = min(max(problem.law(t, block.engine.state, math), 0.0), 1.0)

    def crossing(mode: Mode) -> Any:
        def fire(t: float) -> None:
            if problem.mode_after(len(times)) is mode:
                times.append(t)
                if mode.reset:
                    block.engine.state = np.array(mode.reset(block.engine.state))
                held[:] = problem.mode_after(len(times)).held
            if len(times) >= MOST_EVENTS:
                simulation.stop()

        guard, kind = mode.guard, ZeroCrossingUp if mode.direction == UP else ZeroCrossingDown
        assert guard
        return kind(func_evt=lambda t: guard(t, block.engine.state, np), func_act=fire, tolerance=RTOL)

    events = [crossing(mode) for mode in problem.modes if mode.guard]
    if problem.law:
        events.append(Schedule(t_period=problem.period, func_act=sample))
    simulation = Simulation(
        [block], [], events, Solver=solver, tolerance_lte_rel=RTOL, tolerance_lte_abs=ATOL, log=False
    )
    simulation.run(until)
    return Outcome(simulation.time, block.engine.state, times)
