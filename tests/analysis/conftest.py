import pytest

import hybridsim as hs


@pytest.fixture
def room():
    room = hs.Automaton("room")
    x, k, power = room.state("x", 20), room.param("k", 0.1), room.param("power", 5)
    room.mode("off", flow={x: -k * x}, invariant=x >= 17)
    room.mode("on", flow={x: power - k * x})
    room.transition("off", "on", when=x <= 18)
    room.transition("on", "off", when=x >= 22)
    return room
