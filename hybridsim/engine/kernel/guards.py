"""What each automaton would do in this round, and whether time can pass."""

from __future__ import annotations

import math

from ..codes import Offer, Outcome
from ..layout import Core, Jump, Machine
from .atoms import begin_pass, resolve, set_wake
from .clocks import add_exactly
from .flows import derivative_now, first_undefined, frame_registers, leaving_flow, mode_of, resolve_flows
from .heading import heading, prepare_headings
from .native import copy, inlined, native
from .plain import compute

#: What a pass over the guards finds. Otherwise it gives a fault's outcome, negated.
IDLE, FIRES, STUCK = range(3)


@inlined
def fault(core: Core, outcome: int, culprit: int) -> int:
    core.culprit = culprit
    return -outcome


@native
def _quickly(core: Core, jump: Jump) -> float:
    """A filter's value in plain arithmetic, or NaN if a comparison is so close that rounding may count."""
    reg, size, blur = core.reg, 0.0, 0.0
    for index in range(jump.first_quick, jump.last_quick):
        value = reg[core.lists[index]] = compute(core, core.nodes[core.lists[index]])
        size = max(size, abs(value))
    for index in range(jump.last_comparison, jump.last_leaf):
        k = core.lists[index]
        size, blur = max(size, abs(reg[k])), max(blur, core.blur[k - 1] if 0 < k <= core.n else 0.0)
    close = 1e-9 * size + 1e4 * blur
    for index in range(jump.last_quick, jump.last_comparison):
        node = core.nodes[core.lists[index]]
        if not abs(reg[node.a] - reg[node.b]) > close:
            return math.nan
    return reg[jump.quick]


@inlined
def _enabled(core: Core, machine: Machine, index: int, jump: Jump, written: bool) -> float:
    """1, 0, or NaN if the guard is undefined, or −1 if the dwell time is."""
    if jump.channel >= 0 and not core.channels[jump.channel].offered:
        return 0.0
    if core.at_zeno and (jump.channel < 0 or core.channels[jump.channel].kind != Offer.ZENO):
        return 0.0
    if jump.dwell >= 0:
        dwell = resolve(core, jump.dwell)
        if not 0 <= dwell < math.inf:
            return -1.0
        if machine.slide >= 0 and dwell > 0:
            return 0.0
        deadline, low = add_exactly(machine.entered, machine.entered_low, dwell, jump.dwell_low)
        if core.t < deadline:
            set_wake(core, deadline, low, core.n_atoms + index)
            return 0.0
        if core.t == deadline and dwell > 0 and resolve(core, jump.written) > 0:
            return 1.0
    quick = _quickly(core, jump) if jump.quick else math.nan
    return resolve(core, jump.written if written else jump.guard) if math.isnan(quick) else quick


@inlined
def _choose(core: Core, machine: Machine, written: bool) -> int:
    machine.chosen = -1
    if not machine.offered and mode_of(core, machine).passive:
        return IDLE
    for k in range(machine.first_channel, machine.last_channel):
        channel = core.channels[k]
        if channel.kind == Offer.EDGE:
            channel.now = resolve(core, channel.node)
            # The first bit is an offer that has carried over; the second lasts only as long as this reading.
            channel.offered = (channel.offered & 1) | (2 if channel.now > channel.was else 0)
            source = core.jumps[channel.jump].source
            if math.isnan(channel.now) and (source < 0 or source == core.reg[machine.register]):
                return fault(core, Outcome.BAD_GUARD.value, channel.jump)
    mode = int(core.reg[machine.register])
    for k in range(machine.first_jump, machine.last_jump):
        jump = core.jumps[k]
        if jump.source < 0 or jump.source == mode:
            enabled = _enabled(core, machine, k, jump, written)
            if enabled > 0:
                machine.chosen = k
                return FIRES
            if enabled != 0:
                return fault(core, Outcome.BAD_DWELL.value if enabled < 0 else Outcome.BAD_GUARD.value, k)
    return IDLE


@inlined
def _take_view(core: Core, member: int) -> None:
    """Automata that take part in a slide see the state on one side of its boundary; all others see it on it."""
    if core.n_slides and core.member_view != member:
        core.member_view = member
        core.epoch += 1


@inlined
def _conditions(core: Core) -> int:
    for k in range(core.n_conditions):
        value = resolve(core, core.conditions[k].node)
        core.conditions[k].now = value > 0
        if math.isnan(value):
            return k
    return -1


@native
def read_guards(core: Core, written: bool) -> int:
    """One pass over guards, invariants and conditions, with the present guesses for atoms on a boundary."""
    found, stuck = IDLE, -1
    _take_view(core, 0)
    undefined = _conditions(core)
    for member in range(2 if core.n_slides else 1):
        _take_view(core, member)
        for m in range(core.n_machines):
            machine = core.machines[m]
            if machine.member != member:
                continue
            choice = _choose(core, machine, written)
            if choice < 0:
                return choice
            found |= choice
            if core.has_invariants and not found:
                mode = mode_of(core, machine)
                holds = resolve(core, mode.invariant)
                if math.isnan(holds):
                    return fault(core, Outcome.BAD_INVARIANT.value, m)
                stuck = m if stuck < 0 and (holds == 0 or mode.urgent) else stuck
    core.work += core.n_machines
    if not found or core.n_pending:
        resolve_flows(core)
    if found:
        return FIRES
    if undefined >= 0:
        return fault(core, Outcome.BAD_CONDITION.value, undefined)
    core.culprit = stuck
    return IDLE if stuck < 0 else STUCK


@native
def swap_modes(core: Core, slide: int) -> None:
    """Put the automata that alternate in a slide in their other modes; twice puts them back."""
    for m in range(core.n_machines):
        machine = core.machines[m]
        if machine.slide == slide:
            mode = int(core.reg[machine.register])
            core.reg[machine.register], machine.other = machine.other, mode


@native
def survey(core: Core, written: bool) -> int:
    """A pass for the far side of each slide, which gives its frame and its watches, and then the pass that counts."""
    begin_pass(core)
    if core.n_slides and core.flipped < 0:
        for j in range(core.n_slides):
            swap_modes(core, j)
            core.flipped, core.frame = j, j + 1
            read_guards(core, False)
            _take_view(core, 1)
            resolve_flows(core)
            copy(core.reg, frame_registers(core, j + 1), core.registers)
            swap_modes(core, j)
            core.epoch += 1
        core.flipped, core.frame = -1, 0
    return read_guards(core, written)


@native
def _check_guesses(core: Core) -> int:
    """Set each guessed side by the flow. Give an atom whose side changed, or −1.

    Atoms in flows go first, one at a time, because each changes the flow by which the others are judged.
    """
    derivative_now(core)
    leaving_flow(core)
    if first_undefined(core, core.f) >= 0:
        return -1
    prepare_headings(core)
    changed = -1
    for in_flow in (1, 0):
        for k in range(core.n_pending):
            atom = core.atoms[core.pending[k]]
            side = heading(core, core.pending[k]) if atom.in_flow == in_flow else atom.side
            if side != atom.side:
                atom.side, changed = side, core.pending[k]
                atom.flips += 1
                if in_flow:
                    return changed
    return changed


@native
def decide(core: Core, written: bool, steer: bool) -> int:
    """Pass over the guards until the guesses agree with the flow, which they are taken to do unless `steer`."""
    last, repeats = -1, 0
    for _ in range(16 + 8 * core.n_atoms):
        found = survey(core, written)
        changed = _check_guesses(core) if core.n_pending and steer else -1
        if changed < 0 or core.outcome:
            return found
        repeats = repeats + 1 if changed == last else 0
        last = changed
        if repeats == 3:
            break
    return fault(core, Outcome.CYCLE.value, last)
