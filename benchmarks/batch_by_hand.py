"""The scenario batch-npi without noise, as one would write it around SciPy: one call of a solver a sample."""

from __future__ import annotations

import bisect
import math
from typing import Any

from .peers.on_scipy import Advance

PERIOD, SAMPLES = 10.0, 6000
MEDIA = (-25.0, 5.0, 140.0)
FLOW, JACKET_MASS, JACKET_HEAT, CORE_HEAT = 3.4, 133.0, 3500.0, 4200.0
STEP_MINUTES = (0, 80, 160, 260, 460, 560, 680, 800, 920)
SET_POINTS = (25, 50, 70, 90, 70, 50, 30, 15, 0)
ADDITION = 2400


def _reactor(t: float, y: Any, held: tuple[float, ...], m: Any) -> tuple[float, float]:
    (T, Tj), (valve, inlet, mass, reaction) = y, held
    transfer = 550 * CORE_HEAT / 1660 / (0.75 + 0.25 * math.exp((50 - Tj) / 40)) * (Tj - T)
    jacket = FLOW * valve * (inlet - Tj) / JACKET_MASS - transfer / (JACKET_MASS * JACKET_HEAT)
    return (transfer - reaction) / (mass * CORE_HEAT), jacket


def _clip(value: float, low: float = MEDIA[0], high: float = MEDIA[-1]) -> float:
    return min(max(value, low), high)


def _next_medium(medium: int, wanted: float, T: float, Tj: float) -> int:
    inlet = MEDIA[medium]
    margin = 0.2 * abs(inlet - Tj)
    if medium < 2 and (wanted > max(Tj, inlet) + margin or wanted >= MEDIA[-1]):
        medium += 1
    elif medium > 0 and (wanted < min(Tj, inlet) - margin or wanted <= MEDIA[0]):
        medium -= 1
    return 1 if medium == 0 and T >= 30 else medium


def rmsd(advance: Advance, samples: int = SAMPLES) -> float:
    """The root mean square of the tracking error at the samples."""
    T, Tj, mass, reaction, integral, medium, squares = 0.0, 0.0, 550.0, 0.0, 0.0, 1, 0.0
    for k in range(samples):
        if k == ADDITION:
            T, mass, reaction = (mass * T + 80 * 10) / (mass + 80), mass + 80, 1000.0
        set_point = SET_POINTS[bisect.bisect(STEP_MINUTES, k * PERIOD / 60) - 1]
        error = set_point - T
        gain = 1 + 99 * (1 - 1 / math.cosh(0.2 * error))
        jacket = set_point + gain * (5 * error + 0.003 * integral)
        integral += PERIOD * error * (_clip(jacket) == jacket)
        wanted = _clip(Tj + 2 * (_clip(jacket) - Tj))
        gap = MEDIA[medium] - Tj
        valve = _clip((wanted - Tj) / gap, 0, 1) if abs(gap) > 1e-6 else 0.0
        held = (valve, MEDIA[medium], mass, reaction)
        medium = _next_medium(medium, wanted, T, Tj)
        squares += error**2
        T, Tj = advance(_reactor, (T, Tj), k * PERIOD, (k + 1) * PERIOD, held).tolist()
    return math.sqrt(squares / samples)
