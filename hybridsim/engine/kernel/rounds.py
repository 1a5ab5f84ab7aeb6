"""Rounds: at one instant, every automaton fires its first enabled transition, until none has one."""

from __future__ import annotations

import math

from ..codes import Form, Offer, Outcome
from ..layout import Assignment, Core, Jump, Machine
from .atoms import resolve
from .flows import mode_of
from .guards import FIRES, STUCK, decide
from .native import GRAIN, inlined, native
from .plain import execute
from .recording import note
from .undo import remember
from .zeno import is_accumulating, offer_zeno


@inlined
def _assign(core: Core, assignment: Assignment) -> bool:
    """Store a reset's value, and say whether that changed anything."""
    k, value = assignment.register, assignment.value
    changed = core.reg[k] != value
    core.reg[k] = value
    if k <= core.n and changed:
        core.x[k - 1] = value
        core.blur[k - 1] = max(GRAIN * abs(value), core.blur[k - 1] if assignment.flowing else 0.0)
    return changed


@inlined
def _fire(core: Core, machine: Machine, jump: Jump) -> None:
    source = int(core.reg[machine.register])
    note(core, machine.chosen, source, core.round)
    core.events += 1
    for k in range(jump.first_assignment, jump.last_assignment):
        if _assign(core, core.assignments[k]):
            machine.loud, core.quiet_rounds = core.instant, 0
    if jump.target >= 0:
        core.reg[machine.register] = jump.target
        machine.switches += jump.target != source
        machine.entered, machine.entered_low = core.t, core.t_low
    for k in range(jump.first_emit, jump.last_emit):
        core.channels[core.lists[k]].coming = 1
    if jump.has_equality:
        machine.spent = core.instant
    jump.count = jump.count + 1 if jump.instant == core.instant else 1
    jump.instant, jump.fired, machine.active = core.instant, core.t, core.t


@inlined
def _use_offers(core: Core, machine: Machine) -> None:
    """An offer lasts one round, unless the automaton fired on something else. Call this before modes change."""
    if not machine.offered and mode_of(core, machine).passive:
        return
    machine.offered = 0
    used = core.jumps[machine.chosen].channel if machine.chosen >= 0 else -1
    for k in range(machine.first_channel, machine.last_channel):
        channel = core.channels[k]
        carried = channel.offered != 0 and (machine.chosen >= 0 or core.at_zeno != 0) and k != used
        if channel.kind == Offer.EDGE:
            channel.was = channel.now
            # One edge moves one mode on: it is not kept for a transition out of the mode that it has just led to.
            source = core.jumps[channel.jump].source
            same = used >= 0 and core.channels[used].kind == Offer.EDGE and core.channels[used].node == channel.node
            carried &= not (same and source >= 0 and source != core.reg[machine.register])
        channel.offered = carried
        machine.offered |= carried


@native
def _commit(core: Core) -> int:
    """Fire what was chosen. All new values are computed before any is stored."""
    for m in range(core.n_machines):
        if core.machines[m].chosen >= 0:
            jump = core.jumps[core.machines[m].chosen]
            if jump.first_node < jump.last_node:
                execute(core, jump.first_node, jump.last_node)
            for k in range(jump.first_assignment, jump.last_assignment):
                core.assignments[k].value = core.reg[core.assignments[k].node]
                if not math.isfinite(core.assignments[k].value):
                    core.culprit = k
                    return Outcome.BAD_RESET.value
    core.quiet_rounds += 1
    for m in range(core.n_machines):
        machine = core.machines[m]
        _use_offers(core, machine)
        if machine.chosen >= 0:
            _fire(core, machine, core.jumps[machine.chosen])
    if core.scripted:
        for k in range(core.n_script):
            _assign(core, core.script[k])
    for k in range(core.n_channels):
        channel = core.channels[k]
        if channel.coming:
            channel.coming, channel.offered, core.machines[channel.machine].offered = 0, 1, 1
    core.round += 1
    core.scripted = core.at_zeno = 0
    return Outcome.OK.value


@native
def _boundary_under(core: Core, jump: Jump) -> int:
    """An atom of a transition's guard that is on its boundary, for choice one that has changed sides; or −1."""
    found = -1
    for k in range(jump.first_atom, jump.last_atom):
        atom = core.atoms[core.lists[k]]
        free = atom.seen == core.instant and atom.form != Form.TIME and atom.slide < 0
        if free and (found < 0 or atom.flips > core.atoms[found].flips):
            found = core.lists[k]
    return found


@native
def _diagnose(core: Core) -> int:
    """Look for transitions that keep firing on a boundary: without resets it is a slide, with them a Zeno point."""
    for m in range(core.n_machines):
        machine = core.machines[m]
        if machine.chosen < 0 or core.jumps[machine.chosen].count < 3:
            continue
        jump = core.jumps[machine.chosen]
        atom = _boundary_under(core, jump)
        if atom < 0:
            continue
        if machine.loud != core.instant and jump.target >= 0 and jump.target != jump.source and core.undo_ready:
            core.culprit = atom
            return Outcome.CYCLE.value
        if jump.count == 6:
            core.suspect, core.suspect_since = atom, core.t
            core.at_zeno = offer_zeno(core) or is_accumulating(core)
    if core.quiet_rounds > 100 + 10 * core.n_jumps or core.round > 10_000 + 2_000_000 // (10 + core.n_jumps):
        return Outcome.LIVELOCK.value
    return Outcome.OK.value


@inlined
def _is_urgent(core: Core) -> bool:
    urgent = False
    for m in range(core.n_machines):
        urgent |= mode_of(core, core.machines[m]).urgent != 0
    return urgent


@native
def _may_rest(core: Core) -> bool:
    """At the end of the run no more time need pass, so it is enough that the invariants hold as written."""
    holds = core.t >= core.until
    for m in range(core.n_machines):
        holds &= resolve(core, mode_of(core, core.machines[m]).invariant_written) > 0
    return holds


@inlined
def note_conditions(core: Core) -> None:
    for k in range(core.n_conditions):
        if core.conditions[k].now:
            core.conditions[k].met = core.woke = 1


@native
def rounds(core: Core, steer: bool) -> int:
    """Fire rounds until nothing is enabled. The last pass leaves the watches and registers for the next step."""
    while not core.outcome:
        urgent = core.has_invariants != 0 and _is_urgent(core)
        found = decide(core, urgent, steer)
        if found == STUCK and not urgent and not core.scripted:
            found = decide(core, True, steer)
        if found < 0:
            return -found
        if core.round == 0 and core.flipped < 0 and not core.scripted:
            note_conditions(core)
            if core.conditions[0].met:
                return Outcome.STOPPED.value
        if found != FIRES and core.at_zeno:
            core.culprit = core.suspect
            return Outcome.ZENO.value
        if found != FIRES and not core.scripted:
            for m in range(core.n_machines if core.n_channels else 0):
                _use_offers(core, core.machines[m])
            stuck = found == STUCK and not core.conditions[0].now and not _may_rest(core)
            return Outcome.BLOCKED.value if stuck else Outcome.OK.value
        if core.n_pending and not core.undo_ready and not core.scripted:
            remember(core, 0)
            core.undo_ready = 1
        outcome = _commit(core) or (_diagnose(core) if core.round > 2 else 0)
        if outcome:
            return outcome
    return core.outcome
