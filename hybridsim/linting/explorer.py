"""Which states a part of a model can reach, as far as the prover's induction can tell."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from hybridsim.automata.expr import FALSE, TRUE, Expr
from hybridsim.proving.budget import Undecided
from hybridsim.proving.induction import Induction
from hybridsim.proving.lemmas import guesses
from hybridsim.proving.logic import conj
from hybridsim.proving.motion import Motion, Reading
from hybridsim.proving.rounds import Round
from hybridsim.proving.smt import Solver
from hybridsim.proving.system import Cone, System
from hybridsim.proving.wording import Example, example, shown, spelled_out


class Explorer:
    """It follows the automata in `cone`. A state that it cannot reach is one that no run reaches."""

    def __init__(self, motion: Motion, cone: Cone) -> None:
        self.motion, self.machine, self.cone = motion, motion.machine, cone
        self.system = System(motion, cone, guesses(motion, cone, TRUE, (), depth=1))
        self.induction = Induction(self.system, self._solver())
        self._scratch = self._solver()

    def _solver(self, *, exact: bool = False) -> Solver:
        return Solver(self.machine, self.motion.budget, exact=exact)

    def new_round(self) -> Round:
        """A round in which each boundary is decided by the first derivative, as it nearly always is in a run."""
        return Round(self.motion, self.cone.automata, Reading(self.motion, "rate"))

    @cached_property
    def round(self) -> Round:
        return self.new_round()

    def reaches(self, target: Expr) -> bool:
        return self.induction.reach(target) is not None

    def can_hold(self, formula: Expr) -> bool:
        """Whether any state at all satisfies `formula`. A formula that z3 cannot decide can hold."""
        if not self._scratch.possible(formula):
            return False
        if self._scratch.nonlinear:
            with suppress(Undecided):
                return self._solver(exact=True).possible(formula)
        return True

    def witness(self, target: Expr, about: Expr, asking: Iterable[Expr] = ()) -> Solver | None:
        """A solver whose example satisfies `target`, unless that can be shown to be out of reach.

        As an alarm would follow, it first tries stronger guesses at an invariant, made from the condition `about`.
        """
        if not self._scratch.possible(target) or (path := self.induction.reach(target)) is None:
            return None
        near = self.induction.formula(path[-1])
        with suppress(Undecided):
            stronger = System(self.motion, self.cone, [about, *guesses(self.motion, self.cone, about, (), depth=2)])
            induction = Induction(stronger, Solver(self.machine, self.motion.budget.share(0.2)))
            if (path := induction.reach(target)) is None:
                return None
            near = induction.formula(path[-1])
        asking = list(asking)
        with suppress(Undecided):
            if (solver := self.instance(conj(target, near), asking)) is not None:
                return solver
        return self.instance(conj(target, self.induction.invariant()), asking)

    def instance(self, formula: Expr, asking: Iterable[Expr] = ()) -> Solver | None:
        """A solver whose example satisfies `formula` with the true values of all functions, if there is one."""
        solver = self._solver(exact=True)
        if not solver.possible(formula, showing=asking):
            return None
        if not solver.faithful:
            raise Undecided("z3 found no example with the true values of the model's functions")
        return solver

    def example(self, target: Expr, about: Expr, *, reachable: bool = True) -> Example | None:
        """The values that `about` reads, in a state that satisfies `target`."""
        quantities = shown(self.machine, about)
        asking = spelled_out(self.machine, quantities)
        solver = self.witness(target, about, asking) if reachable else self.instance(target, asking)
        return None if solver is None else example(solver, self.machine, quantities)

    def typical(self, target: Expr, about: Expr) -> Example:
        """The same, to illustrate what is already known; at the start of a run if it can be."""
        quantities, initially = shown(self.machine, about), self.machine.initially
        asking = spelled_out(self.machine, quantities)
        path = self.induction.reach(target)
        near = FALSE if path is None else conj(target, self.induction.formula(path[-1]))
        for formula, change in ((initially(target), initially), (near, None), (target, None)):
            with suppress(Undecided):
                if (solver := self.instance(formula, map(change, asking) if change else asking)) is not None:
                    return example(solver, self.machine, quantities, change)
        return {}
