"""The rows that describe a model's automata, modes, flows, transitions and channels to the kernel."""

from __future__ import annotations

import math
from typing import Any

from hybridsim.automata.expr import FALSE, TRUE, Expr, all_of, substitute, var
from hybridsim.automata.parts import Component, Transition

from .codes import TERMS, Kind, Offer, Op
from .instructions import Flows
from .lowering import Lowering, Reading

Row = dict[str, Any]


class ModelRows:
    def __init__(self, low: Lowering) -> None:
        self.low = low
        self.machines: list[Row] = []
        self.modes: list[Row] = []
        self.flows: list[Row] = []
        self.jumps: list[Row] = []
        self.channels: list[Row] = []
        self.assignments: list[Row] = []
        self.derivatives: list[Flows] = []
        self.transitions: list[tuple[Component, int, Transition]] = []
        self.assigned: list[tuple[int, str]] = []
        self.listeners: dict[str, list[int]] = {}
        self.guards: list[int] = []
        self.other_roots: list[int] = []
        parts = low.model.automata.values()
        self.restrictive = any(m.urgent or m.invariant is not TRUE for part in parts for m in part.modes.values())
        for part in parts:
            self._machine(part)
        for row, (_, _, jump) in zip(self.jumps, self.transitions, strict=True):
            hearers = (channel for event in jump.emit for channel in self.listeners.get(event, ()))
            row["first_emit"], row["last_emit"] = low.listed(hearers)
        for atom in low.atoms_below(flow["node"] for flow in self.flows):
            low.atoms[atom]["in_flow"] = True

    def _machine(self, part: Component) -> None:
        row = {"register": self.low.registers.modes[part.name], "first_mode": len(self.modes), "slide": -1}
        row |= {
            "first_jump": len(self.jumps),
            "first_channel": len(self.channels),
            "spent": -1,
            "loud": -1,
            "active": -1,
        }
        self.derivatives.append((row["register"], [self._mode(part, mode) for mode in part.modes]))
        shared: dict[str | None, int] = {}
        for index, jump in enumerate(part.transitions):
            self._jump(part, jump, self._channel(jump, shared))
            self.transitions.append((part, index, jump))
        self.machines.append(row | {"last_jump": len(self.jumps), "last_channel": len(self.channels)})

    def _mode(self, part: Component, name: str) -> dict[int, int]:
        low, mode = self.low, part.modes[name]
        row: Row = {"first_flow": len(self.flows), "urgent": mode.urgent}
        eager = (jump for jump in part.transitions if jump.trigger in ("when", "after") and jump.source in (None, name))
        row["passive"] = next(eager, None) is None and not any(jump.edge for jump in part.transitions)
        derivatives = {}
        for state, expr in part.flows(name).items():
            node, plain = low.lower(expr, Reading.AFTER), low.lower(expr, Reading.PLAIN)
            low.smooth_tape(node)
            derivatives[low.registers.variables[state] - 1] = node
            first, last = low.plain_tape([plain])
            self.flows.append({"state": low.registers.variables[state] - 1, "node": node, "plain": plain})
            self.flows[-1] |= {"first_node": first, "last_node": last}
        bends = [k for k in low.below(derivatives.values(), lambda n: n.kind == Kind.FLOWING) if self._bends(k)]
        for bend in bends:
            low.smooth_tape(bend)
        row["first_bend"], row["last_forcing"] = low.listed(k for k in bends if not low.nodes[k].on_states)
        row["last_bend"] = low.listed(k for k in bends if low.nodes[k].on_states)[1]
        row |= {"last_flow": len(self.flows), "lazy": any(low.nodes[node].lazy for node in derivatives.values())}
        row["invariant"] = low.lower(mode.invariant, Reading.AFTER)
        row["invariant_written"] = low.lower(mode.invariant, Reading.WRITTEN)
        self.guards += [row["invariant"], row["invariant_written"]]
        self.modes.append(row)
        return derivatives

    def _bends(self, k: int) -> bool:
        """Whether node `k` could hide a narrow pulse or a steep step between the points that a stepper samples."""
        node = self.low.nodes[k]
        divides = node.op == Op.DIV and self.low.nodes[node.args[1]].kind == Kind.FLOWING
        steep = node.op == Op.MUL and node.degree >= TERMS
        return node.kind == Kind.FLOWING and not node.opaque and (divides or steep or Op.POW <= node.op <= Op.ERF)

    def _channel(self, jump: Transition, shared: dict[str | None, int]) -> int:
        kinds = {"every": Offer.TICK, "at": Offer.TIMES, "edge": Offer.EDGE, "on": Offer.EVENT, "zeno": Offer.ZENO}
        kind, index = kinds.get(jump.trigger), len(self.channels)
        if kind is None:
            return -1
        if kind in (Offer.EVENT, Offer.ZENO) and shared.setdefault(jump.on, index) != index:
            return shared[jump.on]
        self.channels.append(
            {"kind": kind, "machine": len(self.machines), "next": math.inf, "jump": len(self.jumps), "was": 1}
        )
        if jump.edge:
            self.channels[-1]["node"] = self.low.lower(jump.when, Reading.AFTER, arrivals=len(self.machines))
            self.guards.append(self.channels[-1]["node"])
        if jump.on is not None:
            self.listeners.setdefault(jump.on, []).append(index)
        return index

    def _jump(self, part: Component, jump: Transition, channel: int) -> None:
        low = self.low
        modes = low.registers.mode_index
        row = {"machine": len(self.machines), "channel": channel, "dwell": -1, "instant": -1, "fired": -1}
        row |= {
            "source": modes.get((part.name, jump.source or ""), -1),
            "target": modes.get((part.name, jump.target or ""), -1),
        }
        row["guard"], row["written"] = self._guards(part, jump, channel)
        if channel >= 0 and low.nodes[row["guard"]].kind == Kind.FROZEN and not jump.edge:
            row |= self._quick(part, jump)
        tested = [row["guard"], self.channels[channel]["node"]] if jump.edge else [row["guard"]]
        row["has_equality"] = any(low.nodes[k].op == Op.ARRIVED for k in low.below(tested, lambda node: node.lazy))
        row["first_atom"], row["last_atom"] = low.listed(low.atoms_below(tested))
        if jump.after is not None:
            row["dwell"] = low.lower(jump.after, Reading.PLAIN)
            self.other_roots.append(row["dwell"])
        resets = {name: low.lower(expr, Reading.PLAIN, owner=part.name) for name, expr in jump.reset.items()}
        targets = {low.registers.variables[name]: node for name, node in resets.items()}
        counters = set(low.counters.values())
        for counter in (k for k in low.below(resets.values(), lambda node: True) if k in counters):
            targets[counter] = low.node(Op.ADD, counter, low.constant(1))
        row["first_node"], row["last_node"] = low.plain_tape(targets.values())
        row["first_assignment"] = len(self.assignments)
        for (register, node), name in zip(targets.items(), [*resets, *[""] * len(targets)], strict=False):
            self.assignments.append(
                {"register": register, "node": node, "flowing": low.nodes[node].kind == Kind.FLOWING}
            )
            self.assigned.append((len(self.jumps), name))
        self.jumps.append(row | {"last_assignment": len(self.assignments)})

    def _guards(self, part: Component, jump: Transition, channel: int) -> tuple[int, int]:
        """Whether the transition is enabled: as things will be just afterwards, and as written."""
        low, when = self.low, TRUE if jump.edge else jump.when
        lands = self._landing(part, jump)
        needs_written = channel >= 0 or self.restrictive or jump.after is not None
        written = low.lower(all_of([when, lands]), Reading.WRITTEN, owner=part.name) if needs_written else -1
        guard = written
        if channel < 0:
            guard = low.lower(when, Reading.AFTER, arrivals=len(self.machines))
            if lands is not TRUE:
                readings = (low.lower(lands, reading, owner=part.name) for reading in (Reading.WRITTEN, Reading.AFTER))
                guard = low.node(Op.AND, guard, low.node(Op.OR, *readings))
        self.guards += [guard, max(written, guard) if written < 0 else written]
        return guard, self.guards[-1]

    def _quick(self, part: Component, jump: Transition) -> Row:
        """A filter in plain arithmetic, which settles it unless one of its comparisons is nearly an equality."""
        low = self.low
        root = low.lower(all_of([jump.when, self._landing(part, jump)]), Reading.PLAIN, owner=part.name)
        flowing = {k: low.nodes[k] for k in low.below([root], lambda node: True) if low.nodes[k].kind == Kind.FLOWING}
        jumps = (Op.SIGN, Op.FLOOR, Op.CEIL, Op.MOD, Op.ATAN2, Op.OPAQUE)
        if any(node.op in jumps or (node.op == Op.LOOKUP and node.args != (0,)) for node in flowing.values()):
            return {}
        first, last = low.plain_tape([root])
        end = low.listed(k for k, node in flowing.items() if Op.LT <= node.op <= Op.NE)[1]
        leaves = {arg for node in flowing.values() for arg in node.args if arg <= low.registers.n or arg not in flowing}
        ends = {"last_quick": last, "last_comparison": end, "last_leaf": low.listed(sorted(leaves))[1]}
        return {"quick": root, "first_quick": first, **ends}

    def _landing(self, part: Component, jump: Transition) -> Expr:
        """The invariant of the mode in which `jump` ends, in terms of the values before it."""
        if not self.restrictive or (jump.target is None and not jump.reset):
            return TRUE
        expand, end = self.low.model.expand, jump.target or jump.source
        inside = {mode: Expr("mode", (), (part.name, mode)) for mode in part.modes}
        changes = {var(name): expand(expr) for name, expr in jump.reset.items()}
        if end is not None:
            changes |= {test: TRUE if mode == end else FALSE for mode, test in inside.items()}
            return substitute(expand(part.modes[end].invariant), changes)
        held = (~inside[name] | mode.invariant for name, mode in part.modes.items() if mode.invariant is not TRUE)
        return substitute(expand(all_of(held)), changes)
