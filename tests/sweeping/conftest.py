import pytest

import hybridsim

# The level is inflow/k · (1 − exp(−k·t)), and `kick` is one Gaussian draw at t = 1.
TANK = """
[params]
k = { value = 0.5, range = [0.25, 1], unit = "1/s" }
inflow = { value = 1, range = [0.5, 2] }

[automata.tank]
state = { level = 0, kick = 0 }
flow = { level = "inflow - k*level" }
transitions = [{ at = [1], reset = { kick = "normal(0, 1)" } }]

[specs]
no_spill = "always(level <= 2)"

[metrics]
peak = "highest(level)"
noise = "integral(kick)"

[run]
until = 5
"""


@pytest.fixture(scope="session")
def tank_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "tank.toml"
    path.write_text(TANK, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def tank(tank_file):
    return hybridsim.load(tank_file)
