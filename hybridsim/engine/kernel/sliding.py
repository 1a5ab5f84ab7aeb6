"""Starting, checking and ending sliding motions.

A slide pins one boundary. The automata that chatter across it are settled with the state taken to be on one side,
then on the other; that gives two sets of modes and branches, whose flows `filippov` mixes.
"""

from __future__ import annotations

import math

from ..codes import MAX_SLIDES, TERMS, Form, Note, Outcome
from ..layout import Core
from .flows import add_shares, filippov, flow_in_frame, solve_for_shares
from .guards import survey, swap_modes
from .native import copy, native, shifted, sign
from .points import ERROR, RATE, VALUE, aim, measure
from .polynomials import magnitude
from .recording import note
from .rounds import rounds
from .undo import remember, take_back

#: A slide ends when a weight is this far outside 0..1, so that the side that lets go clearly does.
LETS_GO = 1e-10


@native
def _orientation(core: Core, first: int, second: int) -> int:
    """1 or −1 if two atoms have the same boundary here, rising together or oppositely; else 0."""
    ratio = 0.0
    for trial in range(3):
        for i in range(core.n):
            core.vector[i] = math.sin(1.0 + 2.3 * trial + (1.7 + trial) * i) * (abs(core.x[i]) + abs(core.f[i]) + 1)
        aim(core, core.t, core.x, math.cos(0.4 + trial), core.vector)
        rate = measure(core, core.atoms[first].node, -1.0)[RATE]
        before, ratio = ratio, measure(core, core.atoms[second].node, -1.0)[RATE] / rate
        if not math.isfinite(ratio) or (trial > 0 and abs(ratio - before) > 1e-6 * abs(ratio)):
            return 0
    return sign(ratio)


@native
def begin_slide(core: Core, index: int) -> bool:
    """Take back the chatter about atom `index`, and pin it. False if there is no room for another slide."""
    if core.n_slides >= min(MAX_SLIDES, core.n_atoms):
        return False
    members, orientations = core.flags, shifted(core.flags, core.n_machines)
    for k in range(core.n_atoms):
        atom = core.atoms[k]
        free = atom.seen == core.instant and atom.slide < 0 and atom.form != Form.TIME
        orientations[k] = 1 if k == index else _orientation(core, index, k) if free else 0
    for m in range(core.n_machines):
        machine = core.machines[m]
        members[m] = machine.member
        for k in range(machine.first_jump, machine.last_jump):
            jump = core.jumps[k]
            if jump.instant == core.instant and jump.count > 1 and machine.loud != core.instant:
                for j in range(jump.first_atom, jump.last_atom):
                    members[m] |= orientations[core.lists[j]] != 0
    edge = core.atoms[index].edge
    chattered = False
    for m in range(core.n_machines):
        chattered |= members[m] != core.machines[m].member
    if core.undo_ready and chattered:
        take_back(core, 0)
    slide = core.slides[core.n_slides]
    # The run shows the side that the state was heading for when it arrived.
    arrival = orientations[core.crossed] * core.heading if 0 <= core.crossed < core.n_atoms else 0
    slide.atom, slide.home, slide.probed, slide.announced = index, arrival or core.atoms[index].side or 1, 0, 0
    core.atoms[index].edge = edge
    for m in range(core.n_machines):
        core.machines[m].member = members[m]
    for k in range(core.n_atoms):
        if orientations[k]:
            core.atoms[k].slide, core.atoms[k].orientation = core.n_slides, orientations[k]
    core.n_slides += 1
    core.undo_ready = core.quiet_rounds = 0
    return True


@native
def _release(core: Core, j: int, side: int) -> None:
    """End slide `j`, with the state leaving towards `side`. The last slide takes its number."""
    if core.slides[j].announced:
        note(core, Note.SLIDE_END.value, core.slides[j].atom, 0)
    core.n_slides -= 1
    last, slide = core.n_slides, core.slides[j]
    for k in range(core.n_atoms):
        atom = core.atoms[k]
        if atom.slide == j:
            atom.slide, atom.side = -1, side * atom.orientation
        elif atom.slide == last:
            atom.slide = j
    for m in range(core.n_machines):
        machine = core.machines[m]
        if machine.slide == j:
            machine.slide, machine.member, machine.entered, machine.entered_low = -1, 0, core.t, core.t_low
        elif machine.slide == last:
            machine.slide = j
        machine.member &= last > 0
    slide.atom, slide.home = core.slides[last].atom, core.slides[last].home
    slide.probed, slide.announced = core.slides[last].probed, core.slides[last].announced
    core.undo_ready = 0


@native
def release_displaced(core: Core) -> bool:
    """End a slide whose state a reset has moved off the boundary."""
    aim(core, core.t, core.x, 0.0, core.zeros)
    for j in range(core.n_slides):
        atom = core.atoms[core.slides[j].atom]
        numbers = measure(core, atom.node, -1.0)
        if not abs(numbers[VALUE] - atom.edge) <= numbers[ERROR] and numbers[VALUE] != atom.mark:
            _release(core, j, 0)
            return True
    return False


@native
def probe(core: Core, j: int) -> int:
    """Cross slide `j`'s boundary and come back, to learn the modes on its far side.

    If that leaves a mark, it is what the chatter would have done too, so it stands, and the result is CYCLE.
    """
    remember(core, 1)
    before, far = shifted(core.undo, core.undo_size + 8 + (core.undo_size - core.registers)), core.flags
    core.flipped, core.undo_ready = j, 0
    outcome = rounds(core, False)
    for m in range(core.n_machines):
        far[m] = int(core.reg[core.machines[m].register])
    core.flipped, core.undo_ready = -1, 0
    outcome = outcome or rounds(core, False)
    core.undo_ready = core.quiet_rounds = 0
    for k in range(1, core.recorded):
        if core.reg[k] != before[k] and not outcome:
            outcome = Outcome.CYCLE.value
    if outcome:
        return outcome
    take_back(core, 1)
    for m in range(core.n_machines):
        machine = core.machines[m]
        if far[m] != core.reg[machine.register]:
            if machine.slide >= 0 and machine.slide != j:
                return Outcome.UNRESOLVED.value
            machine.slide, machine.other, machine.member = j, far[m], 1
        elif machine.slide == j:
            machine.slide = -1
    core.slides[j].probed = 1
    return Outcome.OK.value


@native
def release_free(core: Core) -> bool:
    """End a slide of which one side no longer pushes against the boundary."""
    survey(core, False)
    filippov(core, core.t, core.x, core.f)
    width = core.n_slides + 1
    for j in range(core.n_slides):
        home, rate = core.slides[j].home, core.rates[j * width]
        if not (core.rates[j * width + j + 1] - rate) * home > 0:
            _release(core, j, sign(rate) if rate * home < 0 else home)
            return True
    worst, excess = -1, 0.5 * LETS_GO
    for j in range(core.n_slides):
        if not abs(core.slides[j].weight - 0.5) - 0.5 <= excess:
            worst, excess = j, abs(core.slides[j].weight - 0.5) - 0.5
    if worst >= 0:
        _release(core, worst, core.slides[worst].home * (-1 if core.slides[worst].weight > 1 else 1))
    return worst >= 0


@native
def independent(core: Core) -> bool:
    """Whether the effects of crossing the sliding boundaries simply add up. If not, the motion is not unique."""
    n, size, flows = core.n, core.n_slides, core.side_flows
    if size < 2:
        return True
    for j in range(size):
        swap_modes(core, j)
        core.slides[j].home *= -1
    survey(core, False)
    flow_in_frame(core, 0, core.t, core.x, core.vector)
    for j in range(size):
        swap_modes(core, j)
        core.slides[j].home *= -1
    for i in range(n):
        expected, scale = flows[i], abs(flows[i])
        for j in range(1, size + 1):
            expected, scale = expected + flows[j * n + i] - flows[i], scale + abs(flows[j * n + i])
        if not abs(core.vector[i] - expected) <= 1e-9 * scale:
            return False
    return True


@native
def watch_slides(core: Core) -> None:
    """Log the slides that are new, and watch for a side that lets go."""
    for j in range(core.n_slides):
        slide, watch = core.slides[j], core.watches[core.n_watches]
        core.n_watches += 1
        watch.atom, watch.frame, watch.low, watch.high, watch.near = core.n_atoms + j, 0, -LETS_GO, 1 + LETS_GO, 0
        if not slide.announced:
            slide.announced = core.has_slid = 1
            note(core, Note.SLIDE_START.value, slide.atom, 0)
            for m in range(core.n_machines):
                machine = core.machines[m]
                if machine.slide == j:
                    mode = machine.first_mode + int(core.reg[machine.register])
                    note(core, Note.SLIDE_MODES.value, mode, machine.first_mode + machine.other)


@native
def project(core: Core) -> None:
    """Put the state back on the sliding boundaries, from which a step drifts by its error."""
    size, exact = core.n_slides, False
    if 0 <= core.crossed < core.n_atoms:  # an atom that has just arrived at its boundary stays on it
        aim(core, core.t, core.x, 0.0, core.zeros)
        numbers = measure(core, core.atoms[core.crossed].node, -1.0)
        exact = abs(numbers[VALUE] - core.atoms[core.crossed].edge) <= numbers[ERROR] < math.inf
    filippov(core, core.t, core.x, core.f)
    aim(core, core.t, core.x, 0.0, core.zeros)
    for j in range(size):
        atom = core.atoms[core.slides[j].atom]
        core.system[j * (size + 1) + size] = atom.edge - measure(core, atom.node, -1.0)[VALUE]
    solve_for_shares(core)
    copy(core.x, core.vector, core.n)
    add_shares(core, core.vector)
    slight = True  # it is not where the two flows run almost alike, and then drift does less harm
    for i in range(core.n):
        size_in_step = magnitude(shifted(core.poly, TERMS * i), core.cut)
        slight &= abs(core.vector[i] - core.x[i]) <= 1e3 * (core.atol + core.rtol * size_in_step)
    copy(core.vector, core.x, core.n if slight else 0)
    for k in range(core.n_atoms):
        if core.atoms[k].slide >= 0 or (k == core.crossed and exact):
            core.atoms[k].mark = measure(core, core.atoms[k].node, -1.0)[VALUE]
    filippov(core, core.t, core.x, core.f)
