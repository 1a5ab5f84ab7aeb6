"""Which way an atom leaves a boundary that it is on: by its rate if that is clear, else by looking ahead."""

from __future__ import annotations

import math

from ..layout import Core
from .crossings import NEVER, first_exit, soft_band
from .explicit import explicit_attempt
from .flows import measure_flows
from .native import inlined, native, sign
from .points import ERROR, RATE, RATE_ERROR, aim, measure
from .stepping import first_step, shortest_step, span_step


@native
def departure(core: Core, index: int, start: float) -> int:
    """The side on which an atom first gets further from its boundary, in this step, than errors could take it."""
    watch, atom = core.watches[core.n_watches], core.atoms[index]
    watch.atom, watch.near, watch.side, watch.edge = index, 1, 0, atom.edge
    watch.low, watch.high, watch.band = atom.edge, atom.edge, soft_band(core, atom, start)
    return core.direction if first_exit(core, watch, start, 1.0) != NEVER and abs(core.direction) == 1 else 0


@native
def _look_ahead(core: Core, index: int) -> int:
    """Take trial steps, longer and longer, until the atom departs. The step that has just ended is left as it is."""
    t0, t1, h, direction = core.t0, core.t1, core.h, core.direction
    core.poly, core.spare_poly = core.spare_poly, core.poly
    reach = max(500 * core.spacing, 1e3 * shortest_step(core))
    length, side, rejected = core.look_h or first_step(core, reach), 0, False
    for _ in range(60):
        span_step(core, max(length, 16 * shortest_step(core)), core.t + reach)
        error = explicit_attempt(core)
        if error > 1:
            length, rejected = 0.25 * core.h, True
            continue
        side, core.look_h = departure(core, index, 0.0), core.h
        if side or rejected or error > 1e-6 or length >= reach:
            break
        length = 10 * core.h
    core.poly, core.spare_poly = core.spare_poly, core.poly
    core.t0, core.t1, core.h, core.direction = t0, t1, h, direction
    return side


@inlined
def prepare_headings(core: Core) -> None:
    """With the derivative in `core.f`, work out how much of it may be rounding error."""
    aim(core, core.t, core.x, 0.0, core.zeros)
    measure_flows(core, ERROR, core.vector_blur)


@native
def heading(core: Core, index: int) -> int:
    """−1 or 1 if the flow takes an atom off its boundary, and 0 if it stays on it."""
    atom = core.atoms[index]
    aim(core, core.t, core.x, 1.0, core.f)
    core.along_blur = core.vector_blur
    numbers = measure(core, atom.node, -1.0)
    rate, error = numbers[RATE], numbers[RATE_ERROR]
    atom.drift = error if error < math.inf else 0.0
    if math.isinf(rate) or abs(rate) > 2 * error:
        atom.soft = index == core.crossed and core.unresolved != 0 and core.suspicion > 3
        return sign(rate)
    atom.soft = 1
    return _look_ahead(core, index)
