"""Writing the trace: a row for each step, and a line in the log for each firing."""

from __future__ import annotations

from ..codes import LOG_WIDTH, TERMS, Ask
from ..layout import Core, Floats
from .native import copy, inlined, native, shifted
from .plain import ask


@inlined
def row_width(core: Core) -> int:
    return 1 + core.n * (core.terms - 1) + core.recorded


@inlined
def _new_row(core: Core, start: float, end: float) -> Floats:
    """There is always room for one row; `_end_row` asks for more."""
    row = shifted(core.rows, core.n_rows * row_width(core))
    row[0], row[1] = start, end
    copy(shifted(core.reg, 1 + core.n), shifted(row, 2 + TERMS * core.n), core.recorded - 1 - core.n)
    return shifted(row, 2)


@inlined
def _end_row(core: Core) -> None:
    core.n_rows += 1
    if core.n_rows + 2 >= core.row_room and not core.outcome:
        ask(core, Ask.MORE_ROWS.value)


@native
def record_step(core: Core, end: float) -> None:
    """Keep the step up to its cut, which is at the time `end`."""
    if core.keep and end > core.t0:
        out, poly, cut = _new_row(core, core.t0, end), core.poly, core.cut
        for i in range(core.n):
            power = 1.0
            for k in range(TERMS):
                out[TERMS * i + k] = poly[TERMS * i + k] * power
                power *= cut
        _end_row(core)


@native
def record_state(core: Core) -> None:
    """Keep the present state as a row that takes no time."""
    out = _new_row(core, core.t, core.t)
    for i in range(core.n):
        for k in range(TERMS):
            out[TERMS * i + k] = 0.0
        out[TERMS * i] = core.x[i]
    core.n_rows += 1


@inlined
def note(core: Core, what: int, first: int, second: int) -> None:
    if core.keep and core.n_log == core.log_room and not core.outcome:
        ask(core, Ask.MORE_LOG.value)
    if core.keep and core.n_log < core.log_room:
        line = shifted(core.log, LOG_WIDTH * core.n_log)
        line[0], line[1], line[2], line[3] = core.t, what, first, second
        core.n_log += 1
