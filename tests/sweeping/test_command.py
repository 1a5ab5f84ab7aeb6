import json

import pytest

from hybridsim.cli import main


@pytest.fixture
def command(tank_file, capsys):
    def run(*arguments):
        status = main(["sweep", str(tank_file), *map(str, arguments)])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ("k=1,2.5", [1, 2.5]),
        ("k=0.6:0.9:4", [0.6, 0.7, 0.8, 0.9]),
        ("k=1:1000:4:log", [1, 10, 100, 1000]),
        ("k=2", [2]),
    ],
)
def test_the_forms_of_an_axis(command, axis, values):
    status, out, _ = command("--grid", axis, "--json")
    assert (status, [row["params"]["k"] for row in json.loads(out)["rows"]]) == (0, values)


def test_samples_ranges_and_seeds(command):
    _, out, _ = command("--samples", 3, "--range", "k=5:6", "--range", "inflow", "--seeds", 2, "--seed", 4, "--json")
    rows = json.loads(out)["rows"]
    assert [row["seed"] for row in rows] == [4, 5] * 3
    assert all(5 <= row["params"]["k"] <= 6 and 0.5 <= row["params"]["inflow"] <= 2 for row in rows)


def test_a_failing_spec_exits_1_and_leaves_a_table_and_a_plot(command, tmp_path):
    status, out, _ = command("--grid", "k=0.25,1", "--set", "inflow=2", "--out", tmp_path)
    assert status == 1
    assert "no_spill: holds in 1, fails in 1" in out
    assert (tmp_path / "specs.png").read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / "results.csv").read_bytes().splitlines()) == 3


def test_a_fault_exits_3(command):
    status, out, _ = command("--grid", "k=1,-1e6")
    assert (status, "1 completed, 1 failed" in out) == (3, True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "nothing to vary"),
        ("--grid k", "NAME=LOW:HIGH:COUNT"),
        ("--grid k=0:1", "NAME=LOW:HIGH:COUNT"),
        ("--grid k=0:1:0.1", "number of points"),
        ("--grid k=0:1:5:log", "positive ends"),
        ("--grid k=a,b", "cannot read"),
        ("--grid k=1 --grid k=2", "given twice"),
        ("--samples 2 --range k=0:inf", "LOW:HIGH"),
        ("--seeds 2 --keep-traces", "--out"),
    ],
)
def test_bad_input_exits_2(command, arguments, words):
    status, out, err = command(*arguments.split())
    assert (status, out) == (2, "")
    assert words in err
