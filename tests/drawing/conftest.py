import pytest

from hybridsim import Automaton, Model, simulate, specs

AWKWARD = {
    "model": '</title><img src=x onerror="alert(1)"> & co',
    "automaton": 'Kessel "A" </script> \\N',
    "cold": "<b>$\\frac{$</b>]",
    "hot": "_crème 'brûlée' \\l &amp;",
    "state": "T<sub> $x$ \\G",
    "unit": "<µ>$^$",
    "spec": "<!-- ${title} $run",
}


def build_thermostat(automaton="room", cold="off", hot="on", state="x", unit="°C", model="thermostat", spec="mild"):
    room = Automaton(automaton)
    x, k = room.state(state, 20, unit=unit), room.param("k", 0.1)
    loss = room.define("loss", k * x)
    room.mode(cold, flow={x: -loss}, invariant=x >= 17)
    room.mode(hot, flow={x: 5 - loss})
    room.mode("broken")
    room.transition(cold, hot, when=x <= 18)
    room.transition(hot, cold, when=x >= 22)
    room.transition(hot, "broken", when=x >= 40, reset={x: x / 2})
    wanted = {spec: specs.always(x <= 21), "warm": specs.always(x >= 17.5)}
    return Model(room, name=model, specs=wanted, metrics={"top": specs.highest(x)}, time_unit="min", until=10)


@pytest.fixture(scope="session")
def thermostat():
    """It goes on at 10 ln(20/18), and then alternates: on for 10 ln(32/28), off for 10 ln(22/18)."""
    return build_thermostat()


@pytest.fixture(scope="session")
def trace(thermostat):
    return simulate(thermostat)


@pytest.fixture(scope="session")
def awkward_names():
    return AWKWARD


@pytest.fixture(scope="session")
def awkward_trace():
    return simulate(build_thermostat(**AWKWARD))
