"""heyoka: one compiled Taylor integrator, with terminal events whose callbacks set its run-time parameters."""

from __future__ import annotations

import math
from typing import Any

import heyoka as hy

from ..problems import MOST_EVENTS, RTOL, Outcome, Problem, Runner


def runners(problem: Problem) -> dict[str, Runner]:
    if problem.jacobian:
        return {}  # It has no stiff method.
    return {"Taylor": _sampled(problem) if problem.law else _switched(problem)}


def _variables(problem: Problem) -> list[Any]:
    return [hy.expression(name) for name in problem.start]


def _integrator(problem: Problem, events: list[Any]) -> Any:
    y = _variables(problem)
    flow = problem.flow(hy.time, y, hy.par, hy)
    return hy.taylor_adaptive(list(zip(y, flow, strict=True)), problem.y0, tol=RTOL, t_events=events)


def _sampled(problem: Problem) -> Runner:
    integrator, law, period = _integrator(problem, []), problem.law, problem.period
    assert law

    def run(until: float) -> Outcome:
        y, held = integrator.state, integrator.pars
        integrator.time, y[:] = 0.0, problem.y0
        for k in range(round(until / period)):
            held[0] = min(max(law(k * period, y.tolist(), math), 0.0), 1.0)
            integrator.propagate_until((k + 1) * period)
        return Outcome(integrator.time, y.tolist())

    return run


def _switched(problem: Problem) -> Runner:
    times: list[float] = []

    def event(guard: Any) -> Any:
        ended = [guards.get(k) == guard for k in range(len(modes))]

        def fire(integrator: Any, sign: int) -> bool:
            k = len(times) % len(modes)
            if ended[k] and sign == modes[k].direction:
                times.append(integrator.time)
                if reset := modes[k].reset:
                    y[:] = reset(y)
                held[:] = problem.mode_after(k + 1).held[: len(held)]
            return len(times) < MOST_EVENTS

        return hy.t_event(guard, callback=fire)

    # Modes that share a boundary share one event, for both directions: two events on one boundary hide each other.
    modes = problem.modes
    guards = {k: mode.guard(hy.time, _variables(problem), hy) for k, mode in enumerate(modes) if mode.guard}
    integrator = _integrator(problem, [event(guard) for guard in dict.fromkeys(guards.values())])
    y, held = integrator.state, integrator.pars

    def run(until: float) -> Outcome:
        times.clear()
        integrator.time, y[:], held[:] = 0.0, problem.y0, problem.modes[0].held[: len(held)]
        integrator.reset_cooldowns()
        ending = integrator.propagate_until(float(until))[0]
        failed = ending == hy.taylor_outcome.err_nf_state
        return Outcome(integrator.time, y.tolist(), list(times), "the state is not finite" if failed else "")

    return run
