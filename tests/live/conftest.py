import pytest

from hybridsim import Automaton, Model, specs


@pytest.fixture(scope="session")
def room():
    """A thermostat with a window: x' = power·[on] − loss·x."""
    room = Automaton("room")
    x, loss = room.state("x", 20), room.input("loss", 0.1)
    room.define("lost", loss * x)
    room.mode("off", flow={x: -loss * x})
    room.mode("on", flow={x: room.param("power", 5) - loss * x})
    room.transition("off", "on", when=x <= 18)
    room.transition("on", "off", when=x >= 22)
    room.transition("off", "on", on="boost")
    return Model(room, specs={"warm": specs.always(x >= 17.5)}, until=10)


@pytest.fixture(scope="session")
def sampler():
    """Every 0.1, `held` takes the input `u`, and `x` integrates it."""
    part = Automaton("sampler")
    u, held, x, ticks = part.input("u", 0), part.state("held"), part.state("x"), part.state("ticks")
    part.flow({x: held})
    part.transition(every=0.1, reset={held: u, ticks: ticks + 1})
    return Model(part, until=1)
