"""diffrax: the whole restart loop under one `jit`, in double precision, so that no Python runs at an event."""

from __future__ import annotations

from functools import partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import optimistix

from ..problems import ATOL, MOST_EVENTS, RTOL, Mode, Outcome, Problem, Runner

jax.config.update("jax_enable_x64", True)


def runners(problem: Problem) -> dict[str, Runner]:
    methods = ("Kvaerno5",) if problem.jacobian else ("Tsit5", "Dopri8")
    loop = _sampled if problem.law else _switched
    return {name: partial(_run, jax.jit(partial(loop, problem, getattr(diffrax, name)()))) for name in methods}


def _run(loop: Any, until: float) -> Outcome:
    t, y, times, count, ok = map(np.asarray, loop(float(until)))
    return Outcome(float(t), y.tolist(), times[:count].tolist(), "" if ok else "the solve did not succeed")


def _solve(problem: Problem, solver: Any, held: Any, **options: Any) -> Any:
    term = diffrax.ODETerm(lambda t, y, args: jnp.array(problem.flow(t, y, args, jnp)))
    controller = diffrax.PIDController(rtol=RTOL, atol=ATOL)
    return diffrax.diffeqsolve(
        term, solver, args=held, stepsize_controller=controller, max_steps=100_000, throw=False, **options
    )


def _sampled(problem: Problem, solver: Any, until: Any) -> tuple[Any, ...]:
    law, period = problem.law, problem.period
    assert law

    def sample(k: Any, y: Any) -> Any:
        held = (jnp.clip(law(k * period, y, jnp), 0.0, 1.0),)
        return _solve(problem, solver, held, t0=k * period, t1=(k + 1) * period, dt0=period, y0=y).ys[0]

    y = jax.lax.fori_loop(0, jnp.round(until / period).astype(int), sample, jnp.array(problem.y0))
    return until, y, jnp.zeros(0), 0, True


def _switched(problem: Problem, solver: Any, until: Any) -> tuple[Any, ...]:
    held = jnp.array([mode.held for mode in problem.modes])
    guards = [partial(_rising, mode) for mode in problem.modes]
    resets = [partial(_reset, mode) for mode in problem.modes]

    def unfinished(carried: tuple[Any, ...]) -> Any:
        t, _, _, count, ok = carried
        return (t < until) & (count < MOST_EVENTS) & ok

    def stay(carried: tuple[Any, ...]) -> tuple[Any, ...]:
        t, y, times, count, _ = carried
        mode = count % len(problem.modes)
        event = diffrax.Event(
            lambda t, y, args, **others: jax.lax.switch(mode, guards, t, y),
            optimistix.Newton(rtol=RTOL, atol=ATOL),
            direction=True,
        )
        solution = _solve(problem, solver, held[mode], t0=t, t1=until, dt0=None, y0=y, event=event)
        t, y, fired = solution.ts[0], solution.ys[0], solution.event_mask
        y = jnp.where(fired, jax.lax.switch(mode, resets, y), y)
        return t, y, times.at[count].set(t), count + fired, diffrax.is_okay(solution.result)

    return jax.lax.while_loop(unfinished, stay, (0.0, jnp.array(problem.y0), jnp.zeros(MOST_EVENTS), 0, True))


def _rising(mode: Mode, t: Any, y: Any) -> Any:
    return mode.direction * mode.guard(t, y, jnp) if mode.guard else jnp.float64(-1)


def _reset(mode: Mode, y: Any) -> Any:
    return jnp.array(mode.reset(y)) if mode.reset else y
