"""A model file with the answer beside it, and how far a solver's outcome is from that answer."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import hybridsim

from .problems import Outcome, Problem


class Case:
    """NAME.toml and NAME.json in `folder`, with the same model as a `Problem`."""

    def __init__(self, folder: Path, name: str, problem: Problem) -> None:
        self.problem = problem
        self.model = hybridsim.load(folder / f"{name}.toml")
        self.until: float = self.model.settings.until or 0.0
        self.answer: dict[str, Any] = json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))
        self.tolerance: float = self.answer.get("tol", 1e-6)

    def shorten(self, until: float) -> None:
        """End early. The stored answer no longer applies, so one of ours at a tight tolerance takes its place."""
        tight = self.outcome(hybridsim.simulate(self.model, until=until, rtol=1e-12, atol=1e-14))
        self.until = until
        self.answer = {"times": list(tight.times), "final": dict(zip(self.problem.start, tight.final, strict=True))}

    def outcome(self, trace: hybridsim.Trace) -> Outcome:
        final = [trace.final[self.model.resolve(name)] for name in self.problem.start]
        times = () if self.problem.law else trace.events.t.tolist()
        return Outcome(trace.t, final, times, trace.status if trace.faulted else "")

    @property
    def events(self) -> int | None:
        """How many events there are, if the answer says."""
        if "times" in self.answer:
            return len(self.answer["times"])
        if "switches" in self.answer:
            return sum(self.answer["switches"].values())
        return self.answer.get("final", {}).get("n")

    def error(self, outcome: Outcome) -> float:
        """The largest error of a time or final value: relative, or absolute below 1. Infinite if events are lost."""
        if self.events not in (None, len(outcome.times)):
            return math.inf
        answer, final = self.answer, dict(zip(self.problem.start, outcome.final, strict=True))
        pairs = [(final[name], value) for name, value in answer.get("final", {}).items()]
        pairs += zip(outcome.times, answer.get("times", ()), strict=False)
        pairs += [(outcome.times[-1], answer["last_time"])] if "last_time" in answer else []
        pairs += [(outcome.t, answer.get("t", self.until))]
        errors = [float(abs(got - want) / max(answer.get("floor", 1), abs(want))) for got, want in pairs]
        return math.inf if any(map(math.isnan, errors)) else max(errors)
