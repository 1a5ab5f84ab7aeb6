"""What the monitor reads of a run. `hybridsim.traces` provides it; this layer may not import that one."""

from __future__ import annotations

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

EPSILON = float(np.finfo(float).eps)


class Trace(Protocol):
    """A finished run, or a record of a plant."""

    def __getattr__(self, name: str) -> Any: ...


def resolution(end: float) -> float:
    """Times up to `end` that are closer than this differ by rounding alone, as 0.1 + 0.2 and 0.3 do."""
    return 8 * EPSILON * end
