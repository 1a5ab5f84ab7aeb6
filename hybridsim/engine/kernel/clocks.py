"""Clocks that do not drift. A time is the sum of two floats, of which the first is the nearest to the exact time.

Ticks that coincide in the decimals written therefore fall on the same float, however many have gone before.
"""

from __future__ import annotations

import math

from ..codes import Offer
from ..layout import Core
from .native import inlined, native


@inlined
def add_exactly(a: float, a_low: float, b: float, b_low: float) -> tuple[float, float]:
    total = a + b
    from_b = total - a
    low = (a - (total - from_b)) + (b - from_b) + a_low + b_low
    high = total + low
    return high, low - (high - total)


@native
def offer_ticks(core: Core) -> None:
    """Offer the ticks and listed times that are due, and find the next."""
    core.next_tick = math.inf
    for k in range(core.n_channels):
        channel = core.channels[k]
        if channel.next <= core.t:
            channel.offered = core.machines[channel.machine].offered = 1
            if channel.kind == Offer.TICK:
                later = add_exactly(channel.next, channel.next_low, channel.period, channel.period_low)
                channel.next, channel.next_low = later
            else:
                channel.cursor += 2
                channel.next, channel.next_low = core.times[channel.cursor], core.times[channel.cursor + 1]
        if channel.next < core.next_tick:
            core.next_tick, core.next_tick_low = channel.next, channel.next_low
