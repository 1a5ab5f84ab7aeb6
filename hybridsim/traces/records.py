"""The small things that a trace lists."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Event(NamedTuple):
    """The firing of transition `index` of an automaton. `target` is None if it has no `to`."""

    t: float
    automaton: str
    index: int  # type: ignore[assignment]
    source: str
    target: str | None
    why: str

    def __str__(self) -> str:
        route = f"{self.source} → {self.target}" if self.target else f"in {self.source}"
        return f"t = {self.t:.10g}  {self.automaton}: {route}, {self.why}"


class Interval(NamedTuple):
    """A stay in a mode."""

    start: float
    end: float
    mode: str


class Notice(NamedTuple):
    """Something that the run could not be sure of. `kind` is `touch` or `sampled`; a plant record has its own."""

    t: float
    kind: str
    message: str


class Action(NamedTuple):
    """What a script did."""

    t: float
    text: str


@dataclass(frozen=True)
class Slide:
    """A time during which the state moved along a boundary.

    `modes` has the two modes of each automaton that alternates, the one that the trace shows first. It is empty
    for sliding inside a flow.
    """

    start: float
    end: float
    boundary: str
    modes: Mapping[str, tuple[str, str]]

    @property
    def automata(self) -> tuple[str, ...]:
        return tuple(self.modes)

    @property
    def message(self) -> str:
        sides = ", and ".join(f"modes {a} and {b} of {name}" for name, (a, b) in self.modes.items())
        return (
            f"from t = {self.start:.10g} to {self.end:.10g} the state slides along the boundary of `{self.boundary}`: "
            f"{sides or 'the flows on both sides'} push it back there, so it follows their average. A real relay "
            "or valve would chatter; the switches are not counted"
        )
