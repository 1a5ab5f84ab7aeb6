"""Taking rounds back. Slot 0 serves when rounds turn out to be a slide, slot 1 when they are only tried."""

from __future__ import annotations

from ..layout import Core
from .native import copy, native, shifted


@native
def remember(core: Core, slot: int) -> None:
    saved = shifted(core.undo, slot * (core.undo_size + 4))
    saved[0], saved[1], saved[2] = core.n_log, core.events, core.round
    copy(core.x, shifted(saved, 4), core.undo_size)


@native
def take_back(core: Core, slot: int) -> None:
    saved = shifted(core.undo, slot * (core.undo_size + 4))
    core.n_log, core.events, core.round = int(saved[0]), int(saved[1]), int(saved[2])
    copy(shifted(saved, 4), core.x, core.undo_size)
