"""Recognising an accumulation of events, and carrying the state to its limit.

Events are followed one by one for as long as rounding lets them be told apart, so switches that are merely fast are
never mistaken for it. Only when an atom's excursions have sunk into its rounding error, after gaps that kept
shrinking, is the rest of the series summed.
"""

from __future__ import annotations

import math

from ..codes import TERMS, Form, Offer, Outcome
from ..layout import Core, Rhythm
from .native import TIME_GRAIN, copy, inlined, native, shifted
from .points import ERROR, RATE, VALUE, measure
from .recording import record_step
from .stepping import straight_step

#: An excursion of less than so many rounding errors is too small to follow.
_BLURRED = 1000.0


@inlined
def remaining(core: Core, rhythm: Rhythm, gap: float) -> float:
    """The time to the limit, exact for gaps that shrink geometrically; infinite if they show no limit close by."""
    still_shrinking = core.t - rhythm.newer <= 2 * (rhythm.newer - rhythm.older) and 4 * gap <= rhythm.older_gap
    if not (rhythm.shrinks and still_shrinking):
        return math.inf
    rest = gap * (core.t - rhythm.older) / (rhythm.older_gap - gap)
    return rest if max(rest, gap) <= 1e-3 * core.t else math.inf


@native
def offer_zeno(core: Core) -> bool:
    """Offer the Zeno point to the automata that fired on the way to it; to all, if it lies in the flows alone.

    The result is whether any of them has a transition for it.
    """
    involved = taken = False
    for m in range(core.n_machines):
        involved |= core.machines[m].active >= core.suspect_since
    for m in range(core.n_machines):
        machine = core.machines[m]
        for k in range(machine.first_channel, machine.last_channel):
            if core.channels[k].kind == Offer.ZENO and (machine.active >= core.suspect_since or not involved):
                core.channels[k].offered, machine.offered, taken = 1, 1, True
    return taken


@native
def _go_to_limit(core: Core, rest: float, gap: float) -> None:
    """Continue the state's progress from one arrival to the next, for the time that remains."""
    end = min(core.t + rest, core.next_tick, core.until)
    for i in range(core.n):
        core.f[i] = (core.x[i] - core.suspect_x[i]) / gap if gap > 0 else 0.0
    core.t0, core.t1, core.h, core.cut = core.t, end, end - core.t, 1.0
    straight_step(core)
    record_step(core, end)
    for i in range(core.n):
        core.blur[i] += 1e-3 * abs(shifted(core.poly, TERMS * i)[1])
    copy(core.x1, core.x, core.n)
    core.t, core.t_low, core.arrived, core.crossed, core.at_zeno = end, 0.0, 0, -1, 1
    offer_zeno(core)


@inlined
def _is_blurred(core: Core, rhythm: Rhythm, gap: float) -> bool:
    if gap <= _BLURRED * TIME_GRAIN * core.t or core.unresolved:
        return True
    if core.crossed >= core.n_atoms or core.atoms[core.crossed].form == Form.TIME:
        return False
    atom = core.atoms[core.crossed]
    error = core.blur[atom.subject] if atom.form == Form.STATE else measure(core, atom.node, core.cut)[ERROR]
    if (
        rhythm.reach > _BLURRED * error
        or abs(measure(core, atom.node, core.cut)[RATE]) * gap > _BLURRED * error * core.h
    ):
        return False
    return abs(measure(core, atom.node, 0.5 * core.cut)[VALUE] - atom.edge) <= _BLURRED * error < math.inf


@native
def is_accumulating(core: Core) -> bool:
    """Whether some atom's arrivals have been closing in on the present."""
    found = False
    for k in range(core.n_atoms):
        found |= remaining(core, core.rhythms[k], 0.0) < math.inf
    return found


@native
def note_arrival(core: Core) -> int:
    """Follow the gaps of the atom or timer that ended the step, and go to the Zeno point if they have one."""
    source = core.crossed
    rhythm = core.rhythms[source]
    gap = core.t - rhythm.last
    blurred = _is_blurred(core, rhythm, gap)
    rhythm.last, rhythm.reach = core.t, 0.0
    if not blurred:
        if gap > 64 * rhythm.newer_gap or (rhythm.shrinks == 0 and gap > rhythm.newer_gap):
            rhythm.newer, rhythm.newer_gap, rhythm.shrinks = core.t, gap, 0
        elif 4 * gap < rhythm.newer_gap:
            rhythm.older, rhythm.older_gap = rhythm.newer, rhythm.newer_gap
            rhythm.newer, rhythm.newer_gap, rhythm.shrinks = core.t, gap, rhythm.shrinks + 1
        core.suspect = -1 if core.suspect == source else core.suspect
        return Outcome.OK.value
    if core.suspect != source:
        if core.suspect >= 0 and core.t - core.suspect_t <= _BLURRED * gap:
            return Outcome.OK.value  # another member of the same cycle is being followed
        core.suspect, core.suspicion, core.suspect_since = source, 0, core.t
    core.suspicion += 1
    rest = remaining(core, rhythm, gap)
    if core.suspicion >= 3 and rest < math.inf:
        _go_to_limit(core, rest, gap)
    elif core.suspicion > 1000 and gap <= 1e-7 * core.spacing + _BLURRED * TIME_GRAIN * core.t:
        core.culprit = source
        return Outcome.UNRESOLVED.value
    core.suspect_t = core.t
    copy(core.x, core.suspect_x, core.n)
    return Outcome.OK.value
