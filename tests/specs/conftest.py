import pytest

import hybridsim as hs


@pytest.fixture(scope="session")
def wave():
    """x = sin t, for 20 units of time."""
    a = hs.Automaton("a")
    x, v = a.state("x", 0), a.state("v", 1)
    a.flow({x: v, v: -x})
    a.param("wait", 1)
    return hs.simulate(hs.Model(a, until=20, rtol=1e-11, atol=1e-12))


@pytest.fixture(scope="session")
def thermostat():
    """It cools from 20 to 18, and then takes 10 ln(32/28) to heat to 22 and 10 ln(22/18) to cool again."""
    room = hs.Automaton("room")
    x = room.state("x", 20)
    off, on = room.mode("off", flow={x: -0.1 * x}), room.mode("on", flow={x: 5 - 0.1 * x})
    room.transition(off, on, when=x <= 18)
    room.transition(on, off, when=x >= 22)
    return hs.simulate(hs.Model(room, until=20))


@pytest.fixture(scope="session")
def stairs():
    """n starts at 0, and becomes k + 1 at the time k/10, up to 11 at the end."""
    a = hs.Automaton("a")
    n = a.state("n", 0)
    a.transition(every=0.1, reset={n: n + 1})
    return hs.simulate(hs.Model(a, until=1))
