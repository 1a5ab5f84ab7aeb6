"""Following one expression along the rows of a trace: its values, its shape, or where it is true.

Results go to the log, which Python lengthens on request.
"""

from __future__ import annotations

import math

from ..codes import PIECE_WIDTH, TERMS, Ask, Kind, Op, Outcome
from ..layout import Core, Floats
from .advance import WORK_BETWEEN_PAUSES
from .atoms import begin_pass, resolve
from .crossings import first_crossing, fit_samples, resolution
from .heading import departure
from .native import GRAIN, TIME_GRAIN, inlined, native, shifted, sign
from .plain import ask
from .points import ERROR, RATE, RATE_ERROR, VALUE, measure, rounding, time_at
from .polynomials import horner, spread, substitute, turning_points
from .recording import row_width
from .taylor import REMAINDER, enclose, model_of, set_constant

#: The relative error allowed in the polynomials of a signal.
_ACCURACY = 1e-11


@native
def _load(core: Core, index: int) -> bool:
    """Make a row the present step, and say whether it takes any time. `fresh` is set if a branch may change in it."""
    row, n, terms = shifted(core.rows, index * row_width(core)), core.n, core.terms
    core.fresh |= core.n_watches > 0 or core.wake <= row[1] + TIME_GRAIN * row[1]
    for k in range(core.first_leaf, core.last_leaf):
        register = core.lists[k]
        if register > n:
            core.fresh |= core.reg[register] != row[1 + n * (terms - 1) + register]
            core.reg[register] = row[1 + n * (terms - 1) + register]
            continue
        p, given = shifted(core.poly, TERMS * (register - 1)), shifted(row, 2 + terms * (register - 1))
        # A state keeps the rounding error with which it arrived, unless it has jumped.
        if index == 0 or index != core.row:
            core.blur[register - 1] = 0.0
        else:
            error = rounding(core, p, 1.0) if spread(p) else core.blur[register - 1]
            core.blur[register - 1] = error if abs(horner(p, 1.0) - given[0]) <= 2 * error else 0.0
        for j in range(TERMS):
            p[j] = given[j] if j < terms else 0.0
    core.t0, core.t1, core.h, core.row = row[0], row[1], row[1] - row[0] or 1.0, index + 1
    core.work += 1
    return row[1] > row[0]


@native
def _freeze(core: Core, s: float, t: float) -> float:
    """Decide the expression's branches as they are just after `s`, or just before it if `core.backward`."""
    core.s, core.t = s, t
    for _ in range(4 + core.n_atoms):
        begin_pass(core)
        value, changed = resolve(core, core.root), False
        for k in range(core.n_pending):
            atom = core.atoms[core.pending[k]]
            numbers = measure(core, atom.node, s)
            side, atom.drift = sign(numbers[RATE]), numbers[RATE_ERROR] / core.h
            atom.soft = not abs(numbers[RATE]) > 2 * numbers[RATE_ERROR]
            if core.backward:
                side = sign(measure(core, atom.node, 0.999 * s)[VALUE] - atom.edge) if atom.soft else -side
            elif atom.soft:
                side = departure(core, core.pending[k], s)
            changed |= side != atom.side
            atom.side = side
        if not changed:
            break
    core.fresh = s > 0 or core.wake <= core.t1 + TIME_GRAIN * core.t1
    return value


@inlined
def _as_written(core: Core, s: float, t: float) -> float:
    core.s, core.t, core.fresh = s, t, 1
    core.epoch += 1
    return resolve(core, core.root_written)


@native
def _next_break(core: Core, start: float) -> tuple[float, float]:
    """The next point of the row at which a branch changes, or its end; and the time there."""
    timed = core.wake < core.t1 - TIME_GRAIN * core.t1
    end = max((core.wake - core.t0) / core.h, start) if timed else 1.0
    core.cut, core.close = end, 0
    if core.n_watches and first_crossing(core, start, end) >= 0 and core.cut < end:
        s = min(max(core.cut, start + 2 * resolution(core, start)), end)
        if s < 1 - 1e-9 or (1 - s) * core.h > 4 * TIME_GRAIN * core.t1 + GRAIN * core.h:
            return s, max(time_at(core, s), core.t)
    return end, core.wake if timed else core.t1


@inlined
def _new_line(core: Core, width: int) -> Floats:
    if core.n_log == core.log_room:
        ask(core, Ask.MORE_LOG.value)
    core.n_log += core.n_log < core.log_room
    return shifted(core.log, width * (core.n_log - 1))


@native
def _truth_from(core: Core, t: float, phase: int, value: float) -> None:
    """Lines are a time, a phase and a value. A value that lasts no time at all is overwritten."""
    last = shifted(core.log, 3 * (core.n_log - 1))
    while core.n_log > 1 and last[0] == t and last[1] >= phase:
        if last[1] < 2 and last[1] == phase:
            return
        core.n_log -= 1
        last = shifted(last, -3)
    if core.n_log == 0 or not (last[2] == value or (math.isnan(value) and math.isnan(last[2]))):
        line = _new_line(core, 3)
        line[0], line[1], line[2] = t, phase, value


@native
def follow_truth(core: Core) -> int:
    core.work = 0
    while core.row < core.n_rows and not core.outcome:
        if core.work > WORK_BETWEEN_PAUSES:
            return Outcome.PAUSED.value
        phase = min(core.row, 1)
        if not _load(core, core.row):
            _truth_from(core, core.t0, phase, _as_written(core, 0.0, core.t0))
            continue
        if not core.fresh:
            continue
        s, t = 0.0, core.t0
        while s < 1 and not core.outcome:
            core.instant += 1
            value = _freeze(core, s, t)
            on_boundary = False
            for k in range(core.n_atoms):
                on_boundary |= core.atoms[k].seen == core.instant
            end, end_t = _next_break(core, s)
            _truth_from(core, t, phase, _as_written(core, s, t) if on_boundary else value)
            if end_t > t:
                _truth_from(core, t, 2, value)
            s, t, phase = end, end_t, 0
        if core.close or core.wake <= core.t1 + TIME_GRAIN * core.t1:
            _truth_from(core, core.t1, 0, _as_written(core, 1.0, core.t1))
    return core.outcome


@native
def _pieces(core: Core, p: Floats, start: float, end: float, noise: float) -> None:
    """Log the polynomial `p`, which runs from the time `start` to `end`, in monotone pieces."""
    if core.n_log > 1 and end > start and spread(p) == 0:
        last = shifted(core.log, PIECE_WIDTH * (core.n_log - 1))
        if last[0] < start and last[1] == last[2] == p[0]:
            return
    count, a, t = turning_points(p, 0.0, 1.0, core.scratch), 0.0, start
    for k in range(count + 1):
        b = core.scratch[k] if k < count else 1.0
        stop = min(start + (end - start) * b, end) if k < count else end
        if stop > t or start == end:
            line = _new_line(core, PIECE_WIDTH)
            line[0], line[1], line[2], line[3] = t, horner(p, a), horner(p, b), noise
            substitute(p, a, b - a, shifted(line, 4))
            a, t = b, stop


@native
def _is_opaque(core: Core) -> bool:
    opaque = False
    for k in range(core.nodes[core.root].first, core.nodes[core.root].last):
        node = core.nodes[core.lists[k]]
        opaque |= node.op == Op.OPAQUE and node.kind == Kind.FLOWING
    return opaque


@native
def _approximate(core: Core, start: float, end: float, start_t: float, end_t: float) -> None:
    """Log the smooth expression from `start` to `end`, halving until a polynomial fits it."""
    root, p, opaque = core.root, model_of(core, core.registers), _is_opaque(core)
    width, finest = end - start, 1e-13 * (end - start) + 2 * resolution(core, end)
    while start < end and not core.outcome:
        stop = min(start + width, end)
        stop_t = end_t if stop == end else min(max(time_at(core, stop), start_t), end_t)
        numbers = measure(core, root, 0.5 * (start + stop))
        middle, noise = numbers[VALUE], numbers[ERROR] if numbers[ERROR] < math.inf else 0.0
        model = fit_samples(core, root, -1, start, stop) if opaque else enclose(core, root, start, stop)
        noise += GRAIN * spread(model) if model[REMAINDER] < math.inf else 0.0
        if model[REMAINDER] <= noise + (100 if opaque else 1) * _ACCURACY * spread(model) + 1e-290 < math.inf:
            noise += model[REMAINDER]
            substitute(model, -1.0, 2.0, p)
        else:
            first, last = measure(core, root, start)[VALUE], measure(core, root, stop)[VALUE]
            if stop - start > finest and (math.isfinite(first) or math.isfinite(middle) or math.isfinite(last)):
                width = 0.5 * (stop - start)
                continue
            set_constant(p, first, 0.0)
            p[1] = last - first if math.isfinite(last - first) else 0.0
        if stop_t > start_t:
            _pieces(core, p, start_t, stop_t, noise)
        start, start_t, width = stop, stop_t, 2 * (stop - start)


@native
def follow_signal(core: Core) -> int:
    root, constant = core.root, model_of(core, core.registers)
    core.work = 0
    while core.row < core.n_rows and not core.outcome:
        if core.work > WORK_BETWEEN_PAUSES:
            return Outcome.PAUSED.value
        if not _load(core, core.row):
            _as_written(core, 0.0, core.t0)
            numbers = measure(core, core.root_written, 0.0)
            set_constant(constant, numbers[VALUE], 0.0)
            _pieces(core, constant, core.t0, core.t0, numbers[ERROR])
        elif 0 < root <= core.n:
            p = shifted(core.poly, TERMS * (root - 1))
            _pieces(core, p, core.t0, core.t1, rounding(core, p, 1.0) + core.blur[root - 1])
        elif core.fresh or core.nodes[root].kind == Kind.FLOWING:
            s, t = 0.0, core.t0
            while s < 1 and not core.outcome:
                value = _freeze(core, s, t) if core.fresh or s > 0 else 0.0
                end, end_t = _next_break(core, s)
                if core.nodes[root].kind == Kind.FLOWING:
                    _approximate(core, s, end, t, end_t)
                elif end_t > t:
                    set_constant(constant, value, 0.0)
                    _pieces(core, constant, t, end_t, 0.0)
                s, t = end, end_t
    return core.outcome


@native
def sample(core: Core) -> int:
    """Each query is a row and a time in it. At the row's end the value is the limit from the left."""
    core.work = 0
    while core.n_log < core.n_queries and not core.outcome:
        if core.work > WORK_BETWEEN_PAUSES:
            return Outcome.PAUSED.value
        index, t = int(core.queries[2 * core.n_log]), core.queries[2 * core.n_log + 1]
        if index + 1 != core.row:
            _load(core, index)
        s, root = (t - core.t0) / core.h, core.root
        core.backward = t > core.t0 and (t == core.t1 or core.heading < 0)
        if core.t1 > core.t0:
            _freeze(core, s, t)
        else:
            _as_written(core, s, t)
            root = core.root_written
        core.log[core.n_log] = t if root == 0 else measure(core, root, s)[VALUE]
        core.n_log += 1
        core.work += 1
    return core.outcome
