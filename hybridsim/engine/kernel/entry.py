"""The one function through which Python calls the kernel."""

from __future__ import annotations

from ..codes import TERMS, Call
from ..layout import Core
from .advance import advance
from .explicit import interpolant
from .flows import derivative, first_undefined, jacobian
from .following import follow_signal, follow_truth, sample
from .native import GRAIN, native, shifted
from .plain import execute
from .recording import record_state


@native
def _prepare(core: Core) -> None:
    execute(core, core.first_static, core.last_static)
    for i in range(core.n if core.instant == 0 else 0):
        core.x[i] = core.reg[1 + i]
        core.blur[i] = GRAIN * abs(core.x[i])


@native
def _serve_stepper(core: Core, request: int) -> None:
    """What an outside stepper needs: the derivative or Jacobian at `stage`, or its differences made polynomials."""
    t = core.point_t
    if request == Call.DERIVATIVE:
        derivative(core, t, core.stage, core.slopes)
        if first_undefined(core, core.slopes) >= 0 and core.switching_flows and not core.careful:
            core.careful = 1
            derivative(core, t, core.stage, core.slopes)
    elif request == Call.JACOBIAN:
        jacobian(core, t, core.stage, core.matrices)
    else:
        for i in range(core.n):
            p = shifted(core.poly, TERMS * i)
            interpolant(p, core.x[i], core.h * core.f[i], core.x1[i] - core.x[i], core.h * core.f1[i])


@native
def serve(core: Core, request: int) -> int:
    if request == Call.ADVANCE:
        return advance(core)
    if request == Call.SIGNAL:
        return follow_signal(core)
    if request == Call.TRUTH:
        return follow_truth(core)
    if request == Call.SAMPLE:
        return sample(core)
    if request == Call.PREPARE:
        _prepare(core)
    elif request == Call.RECORD:
        record_state(core)
    else:
        _serve_stepper(core, request)
    return core.outcome
