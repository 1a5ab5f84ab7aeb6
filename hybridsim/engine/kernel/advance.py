"""The main loop: settle an instant, take a step, cut it at the first crossing, and again."""

from __future__ import annotations

import math

from ..codes import TERMS, Form, Outcome
from ..layout import Core, Watch
from .clocks import offer_ticks
from .crossings import first_crossing
from .flows import derivative_now, frame_registers
from .guards import survey
from .native import EPS, TIME_GRAIN, copy, inlined, native, shifted
from .points import ERROR, VALUE, aim, measure, rounding, time_at
from .polynomials import horner, magnitude
from .recording import record_step
from .rounds import note_conditions, rounds
from .sliding import begin_slide, independent, probe, project, release_displaced, release_free, watch_slides
from .stepping import first_step, hides_a_pulse, shortest_step, span_step, straight_step, take_step
from .zeno import note_arrival

#: The kernel hands back to Python after about this much work, a few hundredths of a second.
WORK_BETWEEN_PAUSES = 200_000


@native
def _settle_slides(core: Core, outcome: int) -> int:
    """Given how the first rounds ended, start and end slides until they and the rounds agree."""
    atom, checked, pushes = core.slides[0].atom if core.n_slides else core.culprit, -1, core.n_slides > 0
    for _ in range(20 + 6 * core.n_atoms):
        steer = True
        if outcome == Outcome.CYCLE:
            atom, checked, steer = core.culprit, -1, False
            pushes |= core.atoms[atom].flips > 1
            if not begin_slide(core, atom):
                break
        elif outcome or not core.n_slides:
            return outcome
        elif checked == core.events:
            core.culprit = atom
            if not core.may_slide:
                return Outcome.SLIDING_OFF.value
            if not independent(core):
                return Outcome.UNRESOLVED.value
            survey(core, False)
            watch_slides(core)
            return Outcome.OK.value
        elif not release_displaced(core):
            for j in range(core.n_slides):
                outcome = outcome or probe(core, j)
            if outcome == Outcome.CYCLE:
                steer, pushes = False, True
            elif outcome:
                core.culprit = atom if outcome == Outcome.UNRESOLVED else core.culprit
                return outcome
            elif not release_free(core):
                checked = core.events
        outcome = rounds(core, steer)
    core.culprit = atom
    return Outcome.UNRESOLVED.value if pushes else Outcome.LIVELOCK.value


@inlined
def _instant(core: Core) -> int:
    core.instant += 1
    core.round = core.quiet_rounds = core.undo_ready = core.due = core.careful = 0
    core.reg[0] = core.t
    copy(core.x, shifted(core.reg, 1), core.n)
    if core.t >= core.next_tick:
        offer_ticks(core)
    outcome = rounds(core, True)
    if outcome == Outcome.CYCLE or core.n_slides:
        outcome = _settle_slides(core, outcome)
    core.arrived, core.crossed, core.unresolved, core.fresh = 0, -1, 0, 1
    if outcome:
        return outcome
    note_conditions(core)
    if core.conditions[0].met:
        return Outcome.STOPPED.value
    core.culprit = derivative_now(core)
    return Outcome.BAD_FLOW.value if core.culprit >= 0 and core.t < core.until else Outcome.OK.value


@inlined
def _hand_over(core: Core, watch: Watch) -> None:
    """Leave the state that crossed exactly on its boundary, or just beyond it if a strict comparison asks for that."""
    atom = core.atoms[watch.atom]
    level = core.reg[atom.level] + atom.edge
    if abs(core.x[atom.subject] - level) <= core.blur[atom.subject]:
        strict = atom.strict_down if core.direction < 0 else atom.strict_up
        size = abs(level) or EPS * magnitude(shifted(core.poly, TERMS * atom.subject), core.cut)
        core.x[atom.subject] = level + core.direction * EPS * size if strict else level


@inlined
def _arrive(core: Core, watch: Watch) -> None:
    atom = core.atoms[watch.atom]
    if abs(core.direction) == 1 and atom.form != Form.WEIGHT:
        core.crossed, core.heading, core.unresolved, atom.side = watch.atom, core.direction, watch.near, core.direction
        atom.edge = watch.edge if watch.near else watch.low if core.direction < 0 else watch.high
        if atom.form == Form.STATE and not watch.near and not watch.frame:
            _hand_over(core, watch)


@native
def _review(core: Core, watch: Watch) -> None:
    """Keep an atom that has not clearly left its boundary on it, and count a touch that was too close to call."""
    atom, home = core.atoms[watch.atom], core.reg
    if watch.near:
        core.reg = frame_registers(core, watch.frame)
        aim(core, core.t, core.x, 0.0, core.zeros)
        value = measure(core, atom.node, -1.0)[VALUE]
        core.reg = home
        atom.mark = value if abs(value - watch.edge) <= 2 * watch.band else math.nan
    if 0 <= watch.touch <= core.cut and atom.in_guard:
        atom.touched = atom.touched if atom.touches else time_at(core, watch.touch)
        atom.touches += 1


@native
def _meets_horizon(core: Core, watch: Watch) -> bool:
    """Whether a crossing and the scheduled end of the step differ by rounding alone, and so are one instant."""
    atom = core.atoms[watch.atom]
    if watch.near or watch.frame or abs(core.direction) != 1 or atom.form == Form.WEIGHT:
        return False
    numbers = measure(core, atom.node, 1.0)
    return abs(numbers[VALUE] - (watch.low if core.direction < 0 else watch.high)) <= numbers[ERROR] < math.inf


@inlined
def _move(core: Core) -> None:
    """Bring the state to the cut. Its rounding error matters only where an instant follows."""
    for i in range(core.n):
        p = shifted(core.poly, TERMS * i)
        value = core.x1[i] if core.cut == 1 else horner(p, core.cut)
        if value != core.x[i] or p[1] != 0:
            core.blur[i] = rounding(core, p, core.cut) if core.due else 0.0
        core.x[i], core.f[i] = value, core.f1[i]


@inlined
def _finish_step(core: Core, horizon: float, found: int) -> int:
    if found >= 0 and core.t1 == horizon and core.cut > 1 - 1e-9 and _meets_horizon(core, core.watches[found]):
        core.cut = 1.0
    end = time_at(core, core.cut)
    record_step(core, end)
    core.t, core.t_low, core.fresh, core.redo = end, 0.0, 0, 0
    core.due = core.arrived = found >= 0 or end == horizon
    _move(core)
    if found >= 0:
        _arrive(core, core.watches[found])
        core.next_h = min(core.next_h, core.h * (1.0 if core.cut < 0.5 else 2.0))
    if end == core.wake:
        core.t_low, core.crossed = core.wake_low, core.wake_source if found < 0 else core.crossed
    if end == core.next_tick:
        core.t_low = core.next_tick_low
    for k in range(core.n_watches):
        if core.watches[k].near or core.watches[k].touch >= 0:
            _review(core, core.watches[k])
    if core.n_slides:
        project(core)
        core.fresh = 1
    core.crawl = core.crawl + 1 if end - core.t0 <= 100 * TIME_GRAIN * end and (found >= 0 or core.n_slides) else 0
    if core.crawl > 5000:
        core.culprit = core.slides[0].atom if core.n_slides else core.watches[found].atom
        return Outcome.UNRESOLVED.value
    return note_arrival(core) if core.crossed >= 0 else Outcome.OK.value


@native
def _creep(core: Core, horizon: float) -> int:
    """Where no step is short enough, a guard may be about to fire, as when a tank drains as the root of its level."""
    span_step(core, 1e3 * shortest_step(core), horizon)
    straight_step(core)
    core.implicit, core.next_h = 0, 1e-3 * core.spacing
    return first_crossing(core, 0.0, 1.0)


@native
def _round_to_zero(core: Core) -> bool:
    """Or such a tank has run empty: set to 0 the states that are within `atol` of it, and say if there were any."""
    for i in range(core.n):
        if 0 < abs(core.x[i]) <= core.atol and not core.x[i] * core.f[i] > 0:
            core.x[i], core.due = 0.0, 1
    return core.due != 0


@native
def advance(core: Core) -> int:
    """Run to `core.target`, or until Python is needed. The instant at the target is settled only if `core.settle`."""
    core.work = 0
    while not core.outcome:
        if core.due and (core.t < core.target or core.settle):
            outcome = _instant(core)
            if outcome == Outcome.BAD_FLOW and _round_to_zero(core):
                continue
            core.outcome = core.outcome or outcome
            if core.outcome or core.woke:
                break
        if core.t >= core.target:
            break
        if core.work > WORK_BETWEEN_PAUSES:
            return Outcome.PAUSED.value
        if core.steps >= core.max_steps or core.events > core.max_events:
            return Outcome.MAX_STEPS.value if core.steps >= core.max_steps else Outcome.MAX_EVENTS.value
        horizon = min(core.target, core.wake, core.next_tick)
        if horizon - core.t <= TIME_GRAIN * core.t or not core.n:
            span_step(core, math.inf, max(horizon, core.t + 0.25 * shortest_step(core)))
            straight_step(core)
            horizon, outcome = core.t1, Outcome.OK.value
        else:
            core.next_h = core.next_h or first_step(core, horizon - core.t)
            if core.external and not core.have_step:
                core.t1 = horizon
                return Outcome.NEEDS_STEP.value
            outcome = core.have_step - 1 if core.external else take_step(core, horizon)
        core.have_step = 0
        core.steps += 1
        if outcome:
            worst = core.worst
            found = _creep(core, horizon)
            if found < 0 and core.t1 < horizon:
                if _round_to_zero(core):
                    continue
                core.culprit = worst
                return core.outcome or outcome
        elif core.has_bends and hides_a_pulse(core):
            core.next_h, core.fresh, core.redo = 0.4 * core.h, 1, 1
            continue
        else:
            found = first_crossing(core, 0.0, 1.0)
        outcome = _finish_step(core, horizon, found)
        core.outcome = core.outcome or outcome
    return core.outcome or Outcome.HALTED.value
