"""Transitions that can follow each other for ever without time passing."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from hybridsim.automata.expr import FALSE, TRUE, Expr
from hybridsim.proving.logic import Change, comparisons, conj, disj, negate, same
from hybridsim.proving.machine import BETWEEN, Jump, Machine
from hybridsim.proving.system import anchor
from hybridsim.proving.wording import example, shown, spelled_out, transition_name

from .explorer import Explorer
from .findings import Finding
from .hazards import boundaries, is_opaque
from .naming import jump_key, jump_place

#: The most rounds in a cycle, and the most cycles that are reported for one automaton.
MAX_ROUNDS, MAX_CYCLES = 12, 12


def repeatable(machine: Machine, automaton: str) -> tuple[list[Jump], int]:
    """The transitions on a cycle that needs no tick and no wait, and the most modes on such a cycle."""
    graph = nx.MultiDiGraph()
    for jump in machine.jumps[automaton]:
        source, target = jump.written.source, jump.written.target
        waits = target is not None and jump.after is not None and machine.ranges(jump.after).low > 0
        if not (waits or jump.written.trigger in ("every", "at", "zeno") or is_opaque(jump.when)):
            sources = machine.modes(automaton) if source is None else [source]
            graph.add_edges_from((mode, target or mode, jump, {}) for mode in sources)
    groups = [graph.subgraph(modes) for modes in nx.strongly_connected_components(graph)]
    cyclic = {jump for group in groups for *_, jump in group.edges(keys=True)}
    return sorted(cyclic, key=lambda jump: jump.index), max((len(group) for group in groups if group.edges), default=0)


class Cycles:
    """Rounds in a row, as conditions on the state before the first."""

    def __init__(self, explorer: Explorer, automaton: str) -> None:
        self.explorer, self.machine, self.automaton = explorer, explorer.machine, automaton
        found = {name: repeatable(self.machine, name) for name in explorer.cone.automata}
        self.jumps = [jump for jumps, _ in found.values() for jump in jumps]
        self.own = found[automaton][0]
        self.longest = min(MAX_ROUNDS, sum(max(len(jumps), modes) for jumps, modes in found.values()))
        self._states: list[Change] = [lambda expr: expr]
        self._fires: list[dict[Jump, Expr]] = []

    def findings(self) -> Iterator[Finding]:
        if not self.own:
            return
        on_boundary = disj(*(on for jump in self.jumps for on in boundaries(self.explorer, jump)))
        # A bouncing ball ends on a boundary, and a `zeno` transition is how its author provides for that.
        provided = disj(*(jump.in_source for jump in self.machine.jumps[self.automaton] if jump.written.zeno))
        seen: list[list[Jump]] = []
        for boundary in (False, True):
            where = conj(self._pressing(), negate(provided)) if boundary else negate(on_boundary)
            for rounds in range(1, self.longest + 1):
                while len(seen) < MAX_CYCLES and (found := self._find(rounds, where, seen, boundary)):
                    seen.append(found[0])
                    yield found[1]

    def _pressing(self) -> Expr:
        """Being on a boundary, other than at a point where the flow happens to rest on it and nothing is reset."""
        motion, ways = self.explorer.motion, []
        for jump in self.jumps:
            for a, b in comparisons(jump.when):
                slope = None if jump.reset else motion.slope((a, b))
                ways.append(conj(motion.drifting(a - b), same(a, b), TRUE if slope is None else slope != 0))
        return disj(*ways)

    def _find(
        self, rounds: int, where: Expr, seen: list[list[Jump]], boundary: bool
    ) -> tuple[list[Jump], Finding] | None:
        machine, lasso = self.machine, self._lasso(rounds)
        used = {jump: disj(*(fires[jump] for fires in self._fires[:rounds])) for jump in self.jumps}
        new = [negate(conj(*(used[jump] for jump in cycle))) for cycle in seen]
        target = conj(BETWEEN, where, lasso, disj(*(used[jump] for jump in self.own)), *new)
        modes = {name: anchor(machine, name) for name in self.explorer.cone.automata}
        about = conj(*(jump.when for jump in self.jumps))
        asking = [*used.values(), *spelled_out(machine, shown(machine, about, *modes.values()))]
        if target is FALSE or (solver := self.explorer.witness(target, about, asking)) is None:
            return None
        cycle = [jump for jump in self.jumps if solver.value(used[jump])]
        quantities = shown(machine, *(modes[jump.automaton] for jump in cycle), *(jump.when for jump in cycle))
        key = "zero-time-cycle:" + ",".join(jump_key(machine, jump) for jump in cycle)
        message = self._message(cycle, boundary)
        return cycle, Finding(key, jump_place(cycle[0]), message, example(solver, machine, quantities))

    def _message(self, cycle: list[Jump], boundary: bool) -> str:
        names = " and ".join(transition_name(self.machine.model, jump) for jump in cycle)
        if not boundary:
            outcome = ", which ends a run as a livelock. Add a reset, hysteresis or `after`."
        elif len(cycle) > 1 and not any(jump.reset for jump in cycle):
            outcome = " on a boundary, along which a run then slides. Add hysteresis or `after`, or waive this."
        else:
            outcome = " on a boundary, where jumps may pile up. Add hysteresis, `after` or a `zeno` transition."
        return f"{names} can fire again and again in zero time{outcome}"

    def _lasso(self, rounds: int) -> Expr:
        """After these rounds the modes and offers are back, no guard is nearer its end, and the same fires again."""
        while len(self._fires) <= rounds:
            round_, state = self.explorer.new_round(), self._states[-1]
            self._fires.append({jump: state(fires) for jump, fires in round_.fires.items()})
            self._states.append(lambda expr, s=state, r=round_: s(r.after(expr)))  # type: ignore[misc]
        system, end, first = self.explorer.system, self._states[rounds], self._fires[0]
        parts = [disj(*(fires[jump] for jump in self.jumps)) for fires in self._fires[:rounds]]
        parts += [same(first[jump], self._fires[rounds][jump]) for jump in first]
        parts += [same(leaf, end(leaf)) for leaf in system.conditions if not leaf.args]
        for gap in (a - b for a, b in system.guarding):
            later = end(gap)
            parts.append(disj(same(later, gap), conj(gap > 0, later > gap), conj(gap < 0, later < gap)))
        return conj(*parts)
