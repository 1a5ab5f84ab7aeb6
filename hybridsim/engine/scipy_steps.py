"""Steps taken by SciPy's solvers, DOP853 and for stiff flows Radau, and handed to the kernel as polynomials."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import DOP853, Radau

from .arena import Arena
from .codes import MAX_IMPLICIT, TERMS, Call, Outcome

#: SciPy does not control the error of DOP853's interpolant, on which events are located, so it gets less tolerance.
_MARGIN = 0.01
_STEPS_BETWEEN_CHECKS = 30


class SciPySteps:
    def __init__(self, arena: Arena, kernel: Callable[[int, int], int]) -> None:
        self.core = core = arena.core
        self.call = lambda request: kernel(arena.address, request)
        self.x, self.x1, self.f1, self.stage = (arena[name] for name in ("x", "x1", "f1", "stage"))
        self.slopes, self.matrices = arena["slopes"][: core.n], arena["matrices"][: core.n**2]
        self.poly = arena["poly"].reshape(-1, TERMS)
        self.solver: Any = None
        self.next_check = _STEPS_BETWEEN_CHECKS
        self.longest = np.inf

    def step(self) -> None:
        """Take one step towards `core.t1`."""
        core, horizon = self.core, self.core.t1
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if core.steps >= self.next_check:
                self._choose_method()
            taken = not self._is_draining() and self._attempt(horizon)
            if not taken and not core.implicit and core.n <= MAX_IMPLICIT and np.isfinite(self.slopes).all():
                core.implicit = core.fresh = 1
                taken = self._attempt(horizon)
            if taken:
                self._hand_over()
            else:
                rates = np.abs(self.slopes) / (core.atol + core.rtol * np.abs(self.x) + 1e-300)
                core.worst, self.solver = int(np.argmax(rates)), None
        core.have_step = 1 + (Outcome.OK if taken else Outcome.STEP_COLLAPSE)

    def _is_draining(self) -> bool:
        """Whether a state is within `atol` of a zero beyond which its flow is undefined. Radau would stall there."""
        tiny = (self.x != 0) & (np.abs(self.x) <= self.core.atol)
        if not self.core.implicit or not tiny.any():
            return False
        beyond, here = (self._derivative(self.core.t, x) for x in (np.where(tiny, -self.x, self.x), self.x))
        return bool(np.isnan(beyond).any() and (self.x * here < 0)[tiny].any())

    def _attempt(self, horizon: float) -> bool:
        core, solver = self.core, self.solver
        if core.fresh or solver is None or solver.t != core.t or solver.t_bound != horizon:
            options = {"rtol": max(_MARGIN * core.rtol, 2.3e-14), "atol": _MARGIN * core.atol + 1e-300}
            options["first_step"] = min(max(core.next_h, 100 * np.spacing(core.t)), horizon - core.t)
            options["max_step"] = min(
                self.longest if core.implicit else np.inf, np.inf if core.flow else 5 * core.spacing
            )
            method, extra = (Radau, {"jac": self._jacobian}) if core.implicit else (DOP853, {})
            self.solver = solver = method(self._derivative, core.t, self.x.copy(), horizon, **options, **extra)
        try:
            solver.step()
        except ValueError:  # Radau's linear algebra refuses what is not a number
            return False
        if solver.status == "failed" or not np.isfinite(solver.y).all():
            return False
        if core.implicit:
            length, error = solver.t - solver.t_old, self._error_between_nodes() if np.isfinite(solver.f).all() else 10
            self.longest = solver.max_step = length * min(0.8 * (error + 1e-12) ** -0.25, 10)
            if error > 1 and length > 1e3 * np.spacing(solver.t):
                core.fresh = 1
                return self._attempt(horizon)
        return bool(np.isfinite(solver.f).all())

    def _error_between_nodes(self) -> float:
        """Radau meets a stiff flow at its nodes however long the step, but events are located between them."""
        core, solver, s = self.core, self.solver, 0.4
        dense, length = solver.dense_output(), solver.t - solver.t_old
        state, slope = dense(solver.t_old + s * length), dense.Q @ [1, 2 * s, 3 * s * s] / length
        defect = self._derivative(solver.t_old + s * length, state) - slope
        error = np.linalg.solve(np.eye(core.n) * 3.6 / length - solver.J, defect)
        return float(np.nan_to_num(np.abs(error) / (core.atol + core.rtol * np.abs(state) + 1e-300)).max())

    def _hand_over(self) -> None:
        core, solver = self.core, self.solver
        dense = solver.dense_output()
        core.t0, core.t1, core.h = solver.t_old, solver.t, solver.t - solver.t_old
        core.next_h = max(solver.h_abs, core.next_h if solver.status == "finished" else 0)
        core.implicit_steps += core.implicit
        self.x1[:], self.f1[:] = solver.y, solver.f
        if core.implicit:
            self.poly[:, 0], self.poly[:, 1:4], self.poly[:, 4:] = self.x, dense.Q, 0
        else:
            self.poly[:, 4:] = np.nan_to_num(dense.F[3:].T)
            self.call(Call.INTERPOLATE)

    def _choose_method(self) -> None:
        core = self.core
        self.next_check = core.steps + _STEPS_BETWEEN_CHECKS + core.n**2 // 4
        if core.n <= MAX_IMPLICIT:
            stiffness = core.h * np.abs(np.linalg.eigvals(self._jacobian(core.t, self.x))).max()
            implicit = stiffness > (0.1 if core.implicit else 2.5)
            core.fresh, core.implicit = int(core.fresh or implicit != core.implicit), int(implicit)

    def _derivative(self, t: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        self.core.point_t, self.stage[:] = t, x
        self.call(Call.DERIVATIVE)
        return self.slopes.copy()

    def _jacobian(self, t: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        self.core.point_t, self.stage[:] = t, x
        self.call(Call.JACOBIAN)
        return self.matrices.reshape(len(x), len(x)).copy()
