"""Diagrams, plots and reports."""

from .diagrams import Diagram, diagram
from .notebook import trace_html
from .phase import plot_phase
from .plots import plot
from .report import write_report

__all__ = ["Diagram", "diagram", "plot", "plot_phase", "trace_html", "write_report"]
