"""Diagrams, plots and reports."""

# Loaded on first use, so that a run which only prints its outcome does not pay for the rest.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
