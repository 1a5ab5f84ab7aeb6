"""Cases that are hard for an event detector, on hybridsim and on each peer."""

from __future__ import annotations

import multiprocessing
import warnings
from collections.abc import Iterator
from pathlib import Path

import hybridsim

from . import peers
from .answers import Case
from .measuring import in_new_process
from .problems import HARD_CASES, MOST_EVENTS, Outcome
from .report import Floor, Table

FOLDER = Path(__file__).parent.parent / "tests" / "cases" / "events"
#: Seconds that a peer gets for one case, importing and compiling included.
PATIENCE = 40
NOTE = (
    "Each peer runs its usual explicit method at rtol 1e-8 with no limit on the step, as hybridsim does, and "
    "its own event detection. The cases are in tests/cases/events."
)


def measure(quick: bool) -> Iterator[Table]:
    installed = peers.installed()
    table = Table("Hard event cases", "case", "hybridsim", *installed, note=NOTE)
    for name in ["fast-guard"] if quick else HARD_CASES:
        case = Case(FOLDER, name, HARD_CASES[name])
        ours = verdict(case, case.outcome(hybridsim.simulate(case.model)))
        table.add(name, Floor(ours, ours == "right"), *(_try(peer, name, case) for peer in installed))
    yield table


def verdict(case: Case, outcome: Outcome) -> str:
    """`right`, or what went wrong."""
    if (error := case.error(outcome)) <= case.tolerance:
        return "right"
    found = len(outcome.times)
    if outcome.complaint:
        return f"gives up at t = {outcome.t:.3g}: {outcome.complaint}"
    if found >= MOST_EVENTS:
        return f"loops at t = {outcome.t:.3g}"
    if case.events not in (None, found):
        return f"finds {found} of {case.events} events"
    if "final" in case.answer:
        name, wanted = next(iter(case.answer["final"].items()))
        return f"ends at {name} = {outcome.final[list(case.problem.start).index(name)]:.3g}, not {wanted:g}"
    return f"is off by {error:.2g}"


def _try(peer: str, name: str, case: Case) -> str:
    # In a process of its own, since a peer may never return.
    try:
        return verdict(case, in_new_process(_run, peer, name, case.until, timeout=PATIENCE))
    except multiprocessing.TimeoutError:
        return f"no answer in {PATIENCE} s"
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return f"raises {type(error).__name__}"


def _run(peer: str, name: str, until: float) -> Outcome:
    warnings.simplefilter("ignore", RuntimeWarning)
    run = next(iter(peers.runners(peer, HARD_CASES[name]).values()))
    return run(until)
