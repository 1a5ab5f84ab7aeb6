"""The derivative of the state: the compiled flow as a rule, and the mixture of flows while sliding."""

from __future__ import annotations

import math

from ..codes import Form
from ..layout import Core, Floats, Machine, Mode
from .atoms import resolve
from .native import call, copy, inlined, native, shifted
from .plain import execute
from .points import RATE, VALUE, aim, measure


@inlined
def mode_of(core: Core, machine: Machine) -> Mode:
    return core.modes[machine.first_mode + int(core.reg[machine.register])]


@inlined
def frame_registers(core: Core, frame: int) -> Floats:
    return core.reg if frame == 0 else shifted(core.frames, (frame - 1) * core.registers)


@native
def resolve_flows(core: Core) -> None:
    """Decide the branches in the flows of the current modes."""
    for m in range(core.n_machines):
        mode = mode_of(core, core.machines[m])
        if mode.lazy:
            for k in range(mode.first_flow, mode.last_flow):
                resolve(core, core.flows[k].node)


@native
def measure_flows(core: Core, which: int, out: Floats) -> None:
    """One of the four numbers that `measure` gives, for each state's flow."""
    for i in range(core.n):
        out[i] = 0.0
    for m in range(core.n_machines):
        mode = mode_of(core, core.machines[m])
        for k in range(mode.first_flow, mode.last_flow):
            out[core.flows[k].state] = measure(core, core.flows[k].node, -1.0)[which]


@native
def flow_in_frame(core: Core, frame: int, t: float, x: Floats, out: Floats) -> None:
    home = core.reg
    core.reg = frame_registers(core, frame)
    if core.flow:
        call(core.flow, (t, x, core.reg, out))
    else:
        aim(core, t, x, 0.0, core.zeros)
        measure_flows(core, VALUE, out)
    core.reg = home


@native
def _unfreeze(core: Core, t: float, x: Floats, out: Floats) -> None:
    """Where a frozen branch is undefined beyond its boundary, as sqrt(abs(x)) is, use the branch that applies there."""
    core.reg[0] = t
    copy(x, shifted(core.reg, 1), core.n)
    for m in range(core.n_machines):
        mode = mode_of(core, core.machines[m])
        for k in range(mode.first_flow, mode.last_flow):
            flow = core.flows[k]
            if math.isnan(out[flow.state]):
                execute(core, flow.first_node, flow.last_node)
                out[flow.state] = core.reg[flow.plain]
    core.reg[0] = core.t
    copy(core.x, shifted(core.reg, 1), core.n)


@native
def solve_for_shares(core: Core) -> None:
    """With the right-hand side in the last column of `system`, leave there the share of each slide's other side."""
    size, system, width = core.n_slides, core.system, core.n_slides + 1
    for i in range(size):
        for j in range(size):
            system[i * width + j] = core.rates[i * width + j + 1] - core.rates[i * width]
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if abs(system[i * width + j]) > abs(system[best * width + j]):
                best = i
        for k in range(width):
            system[j * width + k], system[best * width + k] = system[best * width + k], system[j * width + k]
        for i in range(size):
            if i != j and system[i * width + j] != 0:
                factor = system[i * width + j] / system[j * width + j]
                for k in range(j, width):
                    system[i * width + k] -= factor * system[j * width + k]
    for j in range(size):
        system[j * width + size] /= system[j * width + j]


@native
def add_shares(core: Core, out: Floats) -> None:
    """Add to `out` the solved share of each slide's difference in flow."""
    n, size, flows = core.n, core.n_slides, core.side_flows
    for j in range(size):
        share = core.system[j * (size + 1) + size]
        for i in range(n):
            if flows[(j + 1) * n + i] != flows[i]:
                out[i] += share * (flows[(j + 1) * n + i] - flows[i])


@native
def filippov(core: Core, t: float, x: Floats, out: Floats) -> None:
    """The mixture of the flows on both sides of each sliding boundary that keeps the state on all of them."""
    n, size = core.n, core.n_slides
    for frame in range(size + 1):
        flow = shifted(core.side_flows, frame * n)
        flow_in_frame(core, frame, t, x, flow)
        aim(core, t, x, 1.0, flow)
        for i in range(size):
            core.rates[i * (size + 1) + frame] = measure(core, core.atoms[core.slides[i].atom].node, -1.0)[RATE]
    for i in range(size):
        core.system[i * (size + 1) + size] = -core.rates[i * (size + 1)]
    solve_for_shares(core)
    copy(core.side_flows, out, n)
    add_shares(core, out)
    for j in range(size):
        core.slides[j].weight = core.system[j * (size + 1) + size]
        if core.atoms[core.slides[j].atom].form == Form.STATE:  # a state that slides on a level stays exactly there
            out[core.atoms[core.slides[j].atom].subject] = 0.0
    core.work += size * size


@native
def leaving_flow(core: Core) -> None:
    """Correct `core.f` where a slide is over but not yet released: take the side that the state goes to."""
    size, changed = core.n_slides, False
    for j in range(size):
        near, far = core.rates[j * (size + 1)], core.rates[j * (size + 1) + j + 1]
        if not 0 <= core.slides[j].weight <= 1:
            core.system[j * (size + 1) + size], changed = 0.0 if (near + far) * core.slides[j].home > 0 else 1.0, True
    if changed:
        copy(core.side_flows, core.f, core.n)
        add_shares(core, core.f)


@native
def _unusual(core: Core, t: float, x: Floats, out: Floats) -> None:
    if core.n_slides:
        filippov(core, t, x, out)
        return
    flow_in_frame(core, 0, t, x, out)
    if core.careful:
        _unfreeze(core, t, x, out)


@inlined
def derivative(core: Core, t: float, x: Floats, out: Floats) -> None:
    if core.flow and not core.n_slides | core.careful:
        call(core.flow, (t, x, core.reg, out))
    else:
        _unusual(core, t, x, out)


@inlined
def first_undefined(core: Core, values: Floats) -> int:
    for i in range(core.n):
        if not math.isfinite(values[i]):
            return i
    return -1


@native
def derivative_now(core: Core) -> int:
    """Put the derivative at the present state in `core.f`. Give a state for which it is no number, or −1."""
    derivative(core, core.t, core.x, core.f)
    if first_undefined(core, core.f) >= 0 and not core.careful:
        core.careful = 1
        derivative(core, core.t, core.x, core.f)
    return first_undefined(core, core.f)


@native
def jacobian(core: Core, t: float, x: Floats, out: Floats) -> None:
    """Differentiate the flows, a column at a time. Differences stand in while sliding and where a slope is infinite."""
    n, unit, column, base = core.n, core.vector, core.vector_blur, core.f1
    for j in range(n):
        for i in range(n):
            unit[i] = 1.0 if i == j else 0.0
        aim(core, t, x, 0.0, unit)
        measure_flows(core, RATE, column)
        if core.n_slides or first_undefined(core, column) >= 0:
            step = 1e-8 * abs(x[j]) + core.atol + 1e-300
            copy(x, unit, n)
            unit[j] += step
            derivative(core, t, x, base)
            derivative(core, t, unit, column)
            for i in range(n):
                column[i] = (column[i] - base[i]) / step if math.isfinite(column[i] - base[i]) else 0.0
        for i in range(n):
            out[i * n + j] = column[i]
    core.work += n * n
