"""Other solvers. Each module has `runners(problem)`: one for each of its methods that suits the problem.

Whatever a peer can compile or build ahead is done outside its runner, and so is not timed. None records a
continuous trace, as hybridsim does.
"""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec

from ..problems import Problem, Runner

PEERS = ("SciPy", "heyoka", "PathSim", "diffrax")


def installed() -> list[str]:
    return [peer for peer in PEERS if find_spec(peer.lower())]


def runners(peer: str, problem: Problem) -> dict[str, Runner]:
    return import_module(f"{__name__}.on_{peer.lower()}").runners(problem)
