"""Many runs of one model, on threads or on Dask."""

from .results import Sweep
from .rows import Row
from .running import sweep

__all__ = ["Row", "Sweep", "sweep"]
