import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hybridsim import ModelError, sweep

PLAN = {"grid": {"k": [0.25, 1]}, "samples": 2, "seeds": 2}


def runs_in(folder):
    return [json.loads(line)["run"] for line in (folder / "runs.jsonl").read_bytes().splitlines()[1:]]


def made(model, **options):
    """A sweep, and how many runs it made itself."""
    calls = []
    return sweep(model, progress=lambda done, total: calls.append(done), **options), len(calls)


def test_a_killed_sweep_resumes_with_no_row_lost_or_doubled(tank, tank_file, tmp_path):
    script = f"""
import hybridsim, time
slowly = lambda done, total: time.sleep(0.05 * (done > 10))
hybridsim.sweep(hybridsim.load({str(tank_file)!r}), samples=300, out={str(tmp_path)!r}, progress=slowly)
"""
    journal = tmp_path / "runs.jsonl"
    process = subprocess.Popen([sys.executable, "-c", script])
    try:
        while process.poll() is None and not (journal.exists() and journal.read_bytes().count(b"\n") > 12):
            time.sleep(0.02)
        with pytest.raises(ModelError, match="another sweep is writing"):
            sweep(tank, samples=300, out=tmp_path)
    finally:
        process.kill()
        process.wait()
    before = journal.read_bytes()
    saved = before.count(b"\n") - 1
    assert 12 <= saved < 300

    table, fresh = made(tank, samples=300, out=tmp_path)
    assert fresh == 300 - saved
    assert journal.read_bytes().startswith(before[: before.rindex(b"\n")])
    assert sorted(runs_in(tmp_path)) == list(range(300))
    assert list(table) == list(sweep(tank, samples=300))


@pytest.mark.parametrize("cut", [1, 2, 40])
def test_a_torn_last_line_is_made_again(tank, tmp_path, cut):
    whole = sweep(tank, out=tmp_path, **PLAN)
    journal = tmp_path / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-cut])
    table, fresh = made(tank, out=tmp_path, **PLAN)
    assert (fresh, list(table), sorted(runs_in(tmp_path))) == (1, list(whole), list(range(8)))


def test_undefined_numbers_and_messages_survive_in_strict_json(tank, tmp_path):
    options = {"grid": {"k": [1, -1e6]}, "out": tmp_path}
    first = sweep(tank, **options)
    again, fresh = made(tank, **options)
    assert (fresh, first[1].faulted) == (0, True)
    assert again.to_pandas().equals(first.to_pandas())
    for line in (tmp_path / "runs.jsonl").read_bytes().splitlines():
        json.loads(line, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"grid": {"k": [0.25, 2]}}, "grid"),
        ({"samples": 3}, "samples"),
        ({"seeds": 3}, "seeds"),
        ({"seed": 1}, "seeds"),
        ({"until": 4}, "settings"),
        ({"params": {"level": 1}}, "params"),
        ({"engine": "scipy"}, "engine"),
    ],
)
def test_a_different_sweep_is_refused_and_the_file_is_kept(tank, tmp_path, change, word):
    sweep(tank, out=tmp_path, **PLAN)
    before = (tmp_path / "runs.jsonl").read_bytes()
    with pytest.raises(ModelError, match=f"different sweep.*{word}"):
        sweep(tank, out=tmp_path, **PLAN | change)
    assert (tmp_path / "runs.jsonl").read_bytes() == before


def test_a_changed_model_is_refused_but_a_new_description_is_not(tank, tmp_path):
    sweep(tank, out=tmp_path, **PLAN)
    assert made(tank.replace(description="A tank"), out=tmp_path, workers=3, **PLAN)[1] == 0
    for other in (tank.replace(params={"level": 1}), tank.replace(specs={})):
        with pytest.raises(ModelError, match="differ in model"):
            sweep(other, out=tmp_path, **PLAN)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda lines: [lines[0].replace(b'"format": 1', b'"format": 2'), *lines[1:]], "format 2.*Upgrade"),
        (lambda lines: [b"my notes\n"], "not the record of a sweep"),
        (lambda lines: [*lines[:2], b"\0\0\n", *lines[3:]], "line 3: this row is damaged"),
        (lambda lines: [*lines, lines[1]], "line 10: .*repeated"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_kept(tank, tmp_path, spoil, words):
    sweep(tank, out=tmp_path, **PLAN)
    journal = tmp_path / "runs.jsonl"
    spoilt = b"".join(spoil(journal.read_bytes().splitlines(keepends=True)))
    journal.write_bytes(spoilt)
    with pytest.raises(ModelError, match=words):
        sweep(tank, out=tmp_path, **PLAN)
    assert journal.read_bytes() == spoilt


def test_a_file_of_format_1_still_resumes(tank, tmp_path):
    shutil.copy(Path(__file__).with_name("format-1.jsonl"), tmp_path / "runs.jsonl")
    table, fresh = made(tank, out=tmp_path, **PLAN)
    assert fresh == 5
    for old, new in zip(table, sweep(tank, **PLAN), strict=True):
        assert (old.metrics, old.holds) == (pytest.approx(new.metrics), new.holds)


def test_traces_go_to_the_folder_only_if_asked(tank, tmp_path):
    sweep(tank, seeds=2, out=tmp_path / "plain")
    table = sweep(tank, seeds=2, out=tmp_path / "kept", keep_traces=True)
    assert not (tmp_path / "plain" / "traces").exists()
    assert len(list((tmp_path / "kept" / "traces").iterdir())) == 2
    assert table.trace(1).metrics == table[1].metrics


def test_a_folder_that_cannot_be_made_is_explained(tank, tmp_path):
    (tmp_path / "file").write_text("")
    with pytest.raises(ModelError, match="cannot write it"):
        sweep(tank, seeds=1, out=tmp_path / "file")
