"""Finding the first point of a step at which a watched atom leaves its cell, or showing that there is none."""

from __future__ import annotations

import math

import numpy as np

from ..codes import TERMS, Form
from ..layout import Atom, Core, Floats, Watch
from .flows import filippov, frame_registers
from .native import EPS, GRAIN, inlined, native, shifted, sign
from .points import ERROR, RATE, VALUE, measure, time_at
from .polynomials import curvature_at, horner, is_monotone, magnitude, slope_at, solve, spread, turning_points
from .taylor import LENGTH, REMAINDER, enclose, model_of

#: What a search returns when the atom stays inside.
NEVER = 2.0
#: Besides −1 and 1, the ways to leave a cell: by becoming undefined, or because the search was cut short.
UNDEFINED, POSTPONED = 2, 3
_MOST_PIECES = 2000

_SAMPLES = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_FIT = np.linalg.inv(np.vander(_SAMPLES, increasing=True))


@native
def value_at(core: Core, node: int, slide: int, s: float) -> tuple[float, float]:
    """The value and rounding error at `s` of a node or, if `slide` is not negative, of that slide's weight."""
    if slide < 0:
        numbers = measure(core, node, s)
        return numbers[VALUE], numbers[ERROR]
    for i in range(core.n):
        core.stage[i] = horner(shifted(core.poly, TERMS * i), s)
    filippov(core, time_at(core, s), core.stage, core.vector)
    return core.slides[slide].weight, 1e-13


@native
def fit_samples(core: Core, node: int, slide: int, start: float, end: float) -> Floats:
    """Like `enclose`, for what can only be sampled. The error is estimated from the two ends, so it is no bound."""
    model = model_of(core, core.registers + 3)
    first = value_at(core, node, slide, start)[0]
    for k in range(TERMS):
        model[k] = 0.0
    for j in range(TERMS):
        change = value_at(core, node, slide, start + (end - start) * (0.5 + 0.5 * _SAMPLES[j]))[0] - first
        for k in range(TERMS):
            model[k] += _FIT[k, j] * change
    model[0] += first
    misfit = abs(horner(model, -1.0) - first) + abs(horner(model, 1.0) - value_at(core, node, slide, end)[0])
    model[REMAINDER], model[LENGTH] = 4 * misfit, TERMS
    return model


@inlined
def resolution(core: Core, s: float) -> float:
    """The least difference in `s` that the time can show."""
    return EPS * (0.5 * core.t0 / core.h + s) + 1e-40


@inlined
def _limits(watch: Watch) -> tuple[float, float]:
    low = watch.edge - watch.band if watch.near and watch.side >= 0 else watch.low
    return low, watch.edge + watch.band if watch.near and watch.side <= 0 else watch.high


@inlined
def _leaves(watch: Watch, value: float) -> int:
    """The way in which `value` lies outside the cell, or 0. A value well inside ends the allowance at its edge."""
    if math.isnan(value):
        return UNDEFINED
    if watch.near:
        offset = value - watch.edge
        if abs(offset) <= watch.band:
            return 0
        if offset * watch.side <= 0:
            return sign(offset)
        watch.near = 0
    if math.isinf(value):
        return sign(value) if math.isfinite(watch.high if value > 0 else watch.low) else 0
    return -1 if value <= watch.low else 1 if value >= watch.high else 0


@inlined
def _grazes(slope: float, curvature: float, tolerance: float) -> bool:
    """Whether a crossing would turn back, or level out, within the integrator's error of the boundary."""
    return slope * curvature <= 0 and slope * slope <= 2 * abs(curvature) * tolerance


@native
def _exit_of_state(core: Core, watch: Watch, start: float, end: float) -> float:
    atom = core.atoms[watch.atom]
    p, level = shifted(core.poly, TERMS * atom.subject), core.reg[atom.level]
    count = turning_points(p, start, end, core.scratch)
    before = horner(p, start) - level
    for k in range(count + 1):
        stop = core.scratch[k] if k < count else end
        value = horner(p, stop) - level
        core.direction = _leaves(watch, value)
        low, high = _limits(watch)
        if core.direction:
            s = solve(p, level + (low if core.direction < 0 else high), start, stop)
            if not watch.near and _grazes(slope_at(p, s), curvature_at(p, s), core.atol + core.rtol * magnitude(p, s)):
                watch.touch = s
            return s
        margin = value - low if value < before else high - value
        if k < count and not watch.near and margin <= core.atol + core.rtol * magnitude(p, stop):
            watch.touch = stop
        start, before = stop, value
    return NEVER


@native
def _pinpoint(core: Core, watch: Watch, slide: int, inside: float, outside: float) -> float:
    """Narrow a bracket to the resolution of the time, by false position and halving in turn, and give its outer end."""
    atom, direction = core.atoms[watch.atom], core.direction
    low, high = _limits(watch)
    level = low if direction < 0 else high
    strict = watch.near or (atom.strict_down if direction < 0 else atom.strict_up)
    at_inside = value_at(core, atom.node, slide, inside)[0] - level
    at_outside = value_at(core, atom.node, slide, outside)[0] - level
    for iteration in range(300):
        least = resolution(core, outside)
        if outside - inside <= 2 * least or (at_outside == 0 and not strict):
            break
        s = inside + (outside - inside) * at_inside / (at_inside - at_outside)
        if iteration % 4 == 3 or not inside <= s <= outside:
            s = 0.5 * (inside + outside)
        s = min(max(s, inside + least), outside - least)
        value = value_at(core, atom.node, slide, s)[0]
        if not low <= value <= high or (value == level and not strict):
            core.direction = UNDEFINED if math.isnan(value) else -1 if value <= low else 1
            outside, at_outside, at_inside = s, value - level, at_inside * (0.5 if iteration & 1 else 1.0)
        else:
            inside, at_inside, at_outside = s, value - level, at_outside * (0.5 if iteration & 1 else 1.0)
            at_outside = at_outside or 1e-300 * direction
    return outside


@native
def _exit_of_any(core: Core, watch: Watch, start: float, end: float) -> float:
    """Go through the step in pieces, halving each until it stays clear of the boundaries or is plainly monotone."""
    atom = core.atoms[watch.atom]
    slide, sampled = atom.subject if atom.form == Form.WEIGHT else -1, atom.form != Form.GENERAL
    widest = core.spacing / core.h if sampled else 1.0
    width = end - start
    for _ in range(_MOST_PIECES):
        stop = min(start + min(width, widest), end)
        noise = value_at(core, atom.node, slide, 0.5 * (start + stop))[1]
        noise = noise if noise < math.inf else 0.0
        model = fit_samples(core, atom.node, slide, start, stop) if sampled else enclose(core, atom.node, start, stop)
        slope, curvature, error = model[1], 2 * model[2], model[REMAINDER]
        radius = spread(model) + error + GRAIN * spread(model)
        low, high = _limits(watch)
        margin, tolerance = min(model[0] - low, high - model[0]) - radius, noise * (core.rtol / GRAIN)
        clear = margin > 0 and radius < math.inf
        core.close |= not margin > 4 * noise
        if clear and margin <= tolerance and not watch.near:
            toward = -1 if model[0] - low < high - model[0] else 1
            if slope_at(model, -1.0) * toward > 0 >= slope_at(model, 1.0) * toward:
                watch.touch = start
        if not clear or (watch.near and watch.side != 0):
            exact = error <= noise + (1e-3 if sampled else EPS) * abs(slope)
            settled = clear or radius <= noise or (exact and is_monotone(model, 1.0))
            if not settled and stop - start > 2 * resolution(core, stop) + 1e-25:
                width = 0.5 * (stop - start)
                continue
            core.direction = _leaves(watch, value_at(core, atom.node, slide, stop)[0])
            if not watch.near and _grazes(slope, curvature, tolerance) and (curvature != 0 or radius <= noise):
                watch.touch = start
            if core.direction:
                return _pinpoint(core, watch, slide, start, stop)
        if stop >= end or core.outcome:
            return NEVER
        start, width = stop, 2 * (stop - start)
    core.direction = POSTPONED
    return start


@native
def soft_band(core: Core, atom: Atom, s: float) -> float:
    """How far from its boundary the integrator's own error could carry an atom in this step."""
    core.widen = core.rtol
    numbers = measure(core, atom.node, s)
    core.widen = 0.0
    error = numbers[ERROR] if numbers[ERROR] < math.inf else 0.0
    return error + abs(numbers[VALUE] - atom.edge) + 4 * core.h * atom.drift


@native
def first_exit(core: Core, watch: Watch, start: float, end: float) -> float:
    """The first point from `start` to `end` at which the atom is outside its cell, by `core.direction`; or NEVER."""
    if core.atoms[watch.atom].form == Form.STATE:
        core.close = 1
        return _exit_of_state(core, watch, start, end)
    return _exit_of_any(core, watch, start, end)


@inlined
def _stays_clear(core: Core, watch: Watch, atom: Atom) -> bool:
    """The quick test that settles most steps: the sums of the rising and of the falling terms bound the state."""
    p = shifted(core.poly, TERMS * atom.subject)
    total = size = 0.0
    for k in range(1, TERMS):
        total += p[k]
        size += abs(p[k])
    middle = p[0] + 0.5 * total - core.reg[atom.level]
    radius = 0.5 * size + (core.rtol + GRAIN) * (abs(p[0]) + size) + core.blur[atom.subject] + core.atol
    return watch.low < middle - radius and middle + radius < watch.high


@native
def first_crossing(core: Core, start: float, end: float) -> int:
    """The watch that is left first, or −1. `core.cut` is where, or `end`; `core.direction` is how.

    Watches on inner branches come before those that rest on them, so none is searched beyond where it is valid.
    """
    home, found, direction = core.reg, -1, 0
    core.close = 0
    for k in range(core.n_watches):
        watch = core.watches[k]
        atom = core.atoms[watch.atom]
        watch.touch = -1.0
        if watch.frame:
            core.reg = frame_registers(core, watch.frame)
        # The implicit method's polynomial need not set off in quite the direction of the flow.
        if watch.near and (atom.soft or (core.implicit and measure(core, atom.node, start)[RATE] * watch.side <= 0)):
            watch.band = soft_band(core, atom, start)
        if watch.near or atom.form != Form.STATE or not _stays_clear(core, watch, atom):
            s = first_exit(core, watch, start, end)
            if s < end or (s == end and found < 0):
                end, found, direction = s, k, core.direction
        core.reg = home
    core.cut, core.direction = end, direction
    return found
