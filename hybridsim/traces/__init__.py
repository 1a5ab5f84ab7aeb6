"""What a run leaves behind."""

from .records import Action, Event, Interval, Notice, Slide
from .signals import Signal, Truth
from .storing import load_trace
from .trace import Trace

__all__ = ["Action", "Event", "Interval", "Notice", "Signal", "Slide", "Trace", "Truth", "load_trace"]
