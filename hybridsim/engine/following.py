"""Computing an expression along the rows of a trace, in the kernel."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hybridsim.automata.binding import Binding
from hybridsim.automata.expr import Expr
from hybridsim.automata.model import Model

from .arena import Arena
from .codes import PIECE_WIDTH, Call, Outcome
from .host import Host
from .loader import kernel
from .program import Probe, compiled

if TYPE_CHECKING:
    from hybridsim.traces.history import History

_WIDTHS = {Call.SIGNAL: PIECE_WIDTH, Call.TRUTH: 3, Call.SAMPLE: 1}


def follow(
    model: Model,
    binding: Binding,
    history: History,
    expr: Expr,
    call: Call,
    queries: NDArray[np.float64] | None = None,
    *,
    from_left: bool = False,
) -> NDArray[np.float64]:
    """The lines that the kernel writes for `call`. `queries`, for SAMPLE, are pairs of a row and a time."""
    registers, rows = history.registers, history.rows
    probe = compiled(model, ("probe", registers, expr), lambda: Probe(model, registers, model.checked(expr, "signal")))
    arena = Arena(probe.plan)
    core, host, run = arena.core, Host(arena, probe.opaques), kernel()
    callback = host.callback()
    probe.load_params(arena, binding)
    arena.attach("rows", rows)
    core.terms, core.n_rows, core.rtol, core.spacing = history.terms, len(rows), 1e-13, float(rows[-1, 1]) / 500 or 1.0
    if queries is None:
        host.allot("log", len(rows) + 16 if call == Call.SIGNAL else 256, _WIDTHS[call])
    else:
        arena.attach("queries", queries)
        core.n_queries, core.heading = len(queries), -from_left
        host.allot("log", len(queries), 1)
    run(arena.address, Call.PREPARE)
    while (outcome := run(arena.address, call)) == Outcome.PAUSED:
        pass
    del callback
    if outcome:
        raise KeyboardInterrupt if outcome == Outcome.INTERRUPTED else MemoryError(f"`{expr}` needs too many pieces")
    return arena["log"][: core.n_log]
