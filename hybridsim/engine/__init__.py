"""Running models. docs/architecture.md explains how the parts fit together."""

from .run import Run
from .simulation import observers, simulate

__all__ = ["Run", "observers", "simulate"]
