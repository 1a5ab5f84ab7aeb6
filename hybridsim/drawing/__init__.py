"""Diagrams, plots and reports."""

from .diagrams import Diagram, diagram

__all__ = ["Diagram", "diagram"]
