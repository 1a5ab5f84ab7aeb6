from pathlib import Path
from typing import NamedTuple

import pytest

from hybridsim.cli import main

ROOM = """
[params]
power = { value = 5, range = [4, 6] }
high = { value = 22, range = [20, 24] }

[automata.room]
state = { x = 20 }
modes.off = { flow = { x = "-0.1*x" } }
modes.on = { flow = { x = "power - 0.1*x" } }
transitions = [{ from = "off", to = "on", when = "x <= 18" }, { from = "on", to = "off", when = "x >= high" }]

[specs]
comfort = "always(x <= 23)"

[metrics]
warmest = "highest(x)"

[run]
until = 10
"""


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds room.toml."""
    monkeypatch.chdir(tmp_path)
    Path("room.toml").write_text(ROOM)

    def run(*arguments):
        return Result(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run
