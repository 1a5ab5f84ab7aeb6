"""Deciding conditions and branches at an instant, and noting which atoms those decisions rest on.

Only atoms that are consulted are watched. In `a and b` with `a` false, nothing about `b` can change the outcome
until `a` does, so `b` may cross, or be undefined, unnoticed.
"""

from __future__ import annotations

import math

import numpy as np

from ..codes import Form, Grid, Kind, Op
from ..layout import Atom, Core, Node
from .native import EPS, TIME_GRAIN, inlined, native
from .plain import cell_of, compute, execute
from .points import ERROR, VALUE, aim, measure


@inlined
def _boundary(core: Core, grid: int, k: float) -> float:
    """The value of boundary `k`, which is infinite past either end."""
    if grid == Grid.INTEGERS:
        return k
    if grid == Grid.ZERO:
        return k * math.inf if k else 0.0
    table = core.tables[grid]
    return -math.inf if k < 0 else math.inf if k >= table.size else table.x[int(k)]


@native
def _position(core: Core, atom: Atom, value: float, error: float) -> float:
    below = np.floor(value) if atom.grid == Grid.INTEGERS else float(cell_of(core.tables[atom.grid], value))
    low, high = _boundary(core, atom.grid, below), _boundary(core, atom.grid, below + 1)
    if min(value - low, high - value) > error and value != atom.mark:
        return 2 * below + 1
    if value - low <= high - value:
        return 2 * below
    return 2 * (below + 1 if atom.grid == Grid.INTEGERS else float(cell_of(core.tables[atom.grid], high)))


@inlined
def _beside(core: Core, grid: int, position: float, side: int) -> float:
    """The position next to a boundary. Going down, it passes the repeated points of a table's jump."""
    while grid >= 0 and side < 0 and _boundary(core, grid, position / 2 - 1) == _boundary(core, grid, position / 2):
        position -= 2
    return position + side


@inlined
def set_wake(core: Core, time: float, low: float, source: int) -> None:
    if time < core.wake:
        core.wake, core.wake_low, core.wake_source = time, low, source


@inlined
def _reading(core: Core, atom: Atom) -> tuple[float, float]:
    """An atom's value and the error within which it counts as on a boundary."""
    if atom.form == Form.TIME:
        return core.t - core.reg[atom.level], TIME_GRAIN * core.t
    if atom.form == Form.STATE and core.s < 0:
        level = core.reg[atom.level]
        return core.x[atom.subject] - level, core.blur[atom.subject] + EPS * abs(level)
    aim(core, core.t, core.x, 0.0, core.zeros)
    numbers = measure(core, atom.node, core.s)
    return numbers[VALUE], numbers[ERROR]


@inlined
def _side(core: Core, index: int) -> int:
    """Where an atom on a boundary is taken to be heading. A guess is listed, to be checked against the flow."""
    atom = core.atoms[index]
    if atom.seen != core.instant:
        atom.seen, atom.flips = core.instant, 0
    if atom.form == Form.TIME:
        return -1 if core.backward else 1
    if atom.slide >= 0:
        turn = -1 if atom.slide == core.flipped else 1
        return core.slides[atom.slide].home * atom.orientation * turn * core.member_view
    if index != core.crossed or core.round > 0 or core.switching_flows or core.n_slides or core.unresolved:
        core.pending[core.n_pending] = index
        core.n_pending += 1
    return atom.side


@native
def _consult(core: Core, index: int, written: bool) -> float:
    """The position of an atom. Unless it is read as written, the cell that it is in is watched from now on."""
    atom = core.atoms[index]
    value, error = _reading(core, atom)
    if math.isnan(value):
        return value
    error = error if error < math.inf else 0.0  # at a pole only the sign means anything
    if atom.grid == Grid.ZERO:
        position = 0.0 if abs(value) <= error or value == atom.mark else 1.0 if value > 0 else -1.0
        near = position == 0
    else:
        position = _position(core, atom, value, error)
        near = position == 2 * np.floor(position / 2)
    if written:
        return position
    side = 0
    if near:
        atom.edge, side = _boundary(core, atom.grid, position / 2), _side(core, index)
        position = _beside(core, atom.grid, position, side)
    else:
        atom.side = 0
    low, high = _boundary(core, atom.grid, np.floor(position / 2)), _boundary(core, atom.grid, np.ceil(position / 2))
    rhythm = core.rhythms[index]
    rhythm.reach = max(rhythm.reach, min(abs(value - low), abs(high - value)))
    if atom.form == Form.TIME:
        set_wake(core, high + core.reg[atom.level], 0.0, index)
    elif atom.slide < 0 or not near:
        watch = core.watches[core.n_watches]
        core.n_watches += 1
        watch.atom, watch.frame, watch.low, watch.high = index, core.frame, low, high
        watch.near, watch.side, watch.edge, watch.band = near, side, atom.edge, error + abs(value - atom.edge)
    return position


@native
def _has_arrived(core: Core, node: Node) -> float:
    """Whether the step that has just ended brought an atom to 0, and the automaton has not yet acted on that."""
    atom, machine = core.atoms[node.c], int(core.reg[node.b])
    if not core.arrived or atom.seen != core.instant:
        return 0.0
    if machine < core.n_machines and core.machines[machine].spent == core.instant:
        return 0.0
    if node.c == core.crossed:
        return 0.0 if core.unresolved else 1.0
    before = measure(core, atom.node, 0.5 * core.cut)
    if abs(before[VALUE]) <= before[ERROR]:
        return 0.0
    end = measure(core, atom.node, core.cut)
    return 1.0 if abs(end[VALUE]) <= end[ERROR] else 0.0


@native
def _resolve(core: Core, k: int) -> None:
    """Bring up to date the held and frozen registers that node `k` needs, skipping branches that are not taken."""
    node, reg = core.nodes[k], core.reg
    if not node.lazy or core.stamps[k] == core.epoch:
        return
    core.stamps[k] = core.epoch
    op = node.op
    if node.kind == Kind.HELD:
        execute(core, node.first, node.last)
        return
    if op == Op.OPAQUE:
        for index in range(node.a, node.b):
            _resolve(core, core.lists[index])
    elif core.nodes[node.a].lazy:
        _resolve(core, node.a)
    if op >= Op.SIDE:
        reg[k] = _has_arrived(core, node) if op == Op.ARRIVED else _consult(core, node.c, op == Op.AT)
        return
    if op == Op.WHERE:
        _resolve(core, node.b if reg[node.a] > 0 else node.c)
    elif op == Op.AND or op == Op.OR:
        if reg[node.a] == (1 if op == Op.AND else 0):
            _resolve(core, node.b)
    elif op != Op.OPAQUE and core.nodes[node.b].lazy:
        _resolve(core, node.b)
    if node.kind == Kind.FROZEN:
        reg[k] = compute(core, node)


@inlined
def resolve(core: Core, k: int) -> float:
    """Prepare node `k` for this epoch and give its register, which is its value unless it flows."""
    if core.nodes[k].lazy:
        _resolve(core, k)
    return core.reg[k]


@inlined
def begin_pass(core: Core) -> None:
    """Forget all decisions, and what was watched for them."""
    core.epoch += 1
    core.n_pending = core.n_watches = 0
    core.wake = math.inf
