"""The benchmark models once more, as the plain functions that other solvers take.

A function's last argument is the module that supplies `sin` and `sqrt`, so that one definition serves floats, JAX's
arrays and heyoka's expressions. What a mode changes in a flow is passed as the numbers `held`: that is the fast way
in each peer, since nothing is rebuilt at a switch.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

RTOL, ATOL = 1e-8, 1e-10
#: A peer that has found this many events is caught in a loop.
MOST_EVENTS = 20_000
UP, DOWN = 1, -1


@dataclass(frozen=True)
class Mode:
    """It lasts until `guard(t, y, m)` crosses zero in `direction`; then `reset(y)` applies and the next one starts."""

    held: tuple[float, ...] = (0.0,)
    guard: Callable[..., Any] | None = None
    direction: int = UP
    reset: Callable[[Any], Sequence[Any]] | None = None


@dataclass(frozen=True)
class Problem:
    """`flow(t, y, held, m)` under a cycle of `modes`, or else under `law(t, y, m)`, sampled every `period`."""

    start: dict[str, float]
    flow: Callable[..., Sequence[Any]]
    modes: tuple[Mode, ...] = (Mode(),)
    period: float = 0.0
    law: Callable[..., Any] | None = None
    #: Given for stiff problems only.
    jacobian: Callable[[Any], Sequence[Sequence[Any]]] | None = None

    @property
    def y0(self) -> list[float]:
        return [float(value) for value in self.start.values()]

    def mode_after(self, events: int) -> Mode:
        return self.modes[events % len(self.modes)]


@dataclass(frozen=True)
class Outcome:
    """Where a run ended, its event times, and what the solver said if it did not finish."""

    t: float
    final: Sequence[float]
    times: Sequence[float] = ()
    complaint: str = ""


#: Runs a problem from its start to the given time.
Runner = Callable[[float], Outcome]


def _robertson(t: Any, y: Any, held: Any, m: Any) -> list[Any]:
    a, b, c = y
    slow, medium, fast = 0.04 * a, 1e4 * b * c, 3e7 * b * b
    return [medium - slow, slow - medium - fast, fast]


def _robertson_jacobian(y: Any) -> list[list[Any]]:
    _, b, c = y
    return [[-0.04, 1e4 * c, 1e4 * b], [0.04, -1e4 * c - 6e7 * b, -1e4 * b], [0.0, 6e7 * b, 0.0]]


def _vessel(t: Any, y: Any, held: Any, m: Any) -> list[Any]:
    Tj, T = y
    return [held[0] * (140 - Tj) / 35 - (Tj - T) / 300 - Tj / 400, (Tj - T) / 1660]


def _valve(t: Any, y: Any, m: Any) -> Any:
    """Before it is clipped to [0, 1]."""
    w = 60 + 20 * m.sin(t / 3000)
    return 0.05 * (w - y[1]) + 0.002 * (w - y[0])


def _van_der_pol(t: Any, y: Any, held: Any, m: Any) -> list[Any]:
    x, v = y
    return [v, held[0] * (1 - x * x) * v - x]


def _steady(t: Any, y: Any, held: Any, m: Any) -> list[Any]:
    return [held[0]]


def _level(level: float) -> Callable[..., Any]:
    return lambda t, y, m: y[0] - level


def _window(t: Any, y: Any, m: Any) -> Any:
    return (y[0] - 5) * (y[0] - 5) - 1e-6


WORKLOADS = {
    "thermostat": Problem(
        {"x": 20},
        lambda t, y, held, m: [held[0] - 0.1 * y[0]],
        (Mode((0.0,), _level(18), DOWN), Mode((5.0,), _level(22), UP)),
    ),
    "sampled-loop": Problem({"Tj": 0, "T": 0}, _vessel, period=10.0, law=_valve),
    "van-der-pol": Problem(
        {"x": 2, "v": 0}, _van_der_pol, (Mode((3.0,), _level(0), DOWN), Mode((1.0,), _level(0), UP))
    ),
    "robertson": Problem(
        {"a": 1, "b": 0, "c": 0},
        _robertson,
        (Mode(guard=_level(0.5), direction=DOWN), Mode(guard=lambda t, y, m: y[2] - 0.9), Mode()),
        jacobian=_robertson_jacobian,
    ),
}

HARD_CASES = {
    "fast-guard": Problem(
        {"n": 0}, _steady, (Mode(guard=lambda t, y, m: m.sin(50 * t) - 0.5, reset=lambda y: [y[0] + 1]),)
    ),
    "narrow-window": Problem({"x": 0}, _steady, (Mode((1.0,), _window, DOWN), Mode((1.0,), _window, UP))),
    "three-roots": Problem(
        {"y": -120},
        lambda t, y, held, m: [3 * (t - 8) * (t - 8) + 12 * (t - 8) - 4],
        (Mode(guard=_level(0), direction=UP), Mode(guard=_level(0), direction=DOWN)),
    ),
    "tiny-time-scale": Problem(
        {"x": 1}, lambda t, y, held, m: [held[0] * y[0]], (Mode((1e18,), _level(2), UP), Mode())
    ),
    "guard-near-domain-edge": Problem(
        {"x": 1}, _steady, (Mode((-1.0,), lambda t, y, m: m.sqrt(y[0]) - 0.1, DOWN), Mode())
    ),
    "tight-hysteresis": Problem(
        {"x": 0}, _steady, (Mode((1.0,), _level(1e-4), UP), Mode((-1.0,), _level(-1e-4), DOWN))
    ),
    "zeno-ball": Problem(
        {"h": 5, "v": 0},
        lambda t, y, held, m: [y[1], held[0]],
        (Mode((-10.0,), _level(0), DOWN, lambda y: [y[0], -0.5 * y[1]]),),
    ),
    "sliding": Problem({"x": 1}, _steady, (Mode((-0.5,), _level(0), DOWN), Mode((1.5,), _level(0), UP))),
}
