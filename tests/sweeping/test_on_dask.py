import os
import signal
import socket

import pytest

import hybridsim
from hybridsim import Automaton, Model, ModelError, specs, sweep
from hybridsim.sweeping import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    import dask

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # Dask gives a task up at the first death, and waits for a worker to restart however busy the machine is.
    config = {"distributed.scheduler.allowed-failures": 0, "distributed.deploy.lost-worker-timeout": "10 minutes"}
    with (
        dask.config.set(config),
        distributed.LocalCluster(processes=True, silence_logs=50, **options) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_client_and_an_address_give_the_rows_that_threads_give(tank, client):
    plan = {"samples": 20, "seeds": 3}
    here = list(sweep(tank, **plan))
    assert list(sweep(tank, dask=client, **plan)) == here
    assert list(sweep(tank, dask=client.scheduler.address, **plan)) == here
    assert client.status == "running"


def test_traces_come_back_from_the_workers(tank, client):
    table = sweep(tank, seeds=2, dask=client, keep_traces=True)
    assert table.trace(1).at(2.5, "level") == hybridsim.simulate(tank, seed=1).at(2.5, "level")


def test_a_killed_worker_loses_no_row(tank, client, tmp_path):
    victim = next(iter(client.run(os.getpid).values()))

    def kill(done, total):
        if done == 5:
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

    table = sweep(tank, samples=200, dask=client, out=tmp_path, progress=kill)
    assert list(table) == list(sweep(tank, samples=200))
    assert (tmp_path / "runs.jsonl").read_bytes().count(b"\n") == 201
    assert victim not in client.run(os.getpid).values()


def test_a_run_that_kills_its_worker_is_one_failed_row(client):
    a = Automaton("a")
    x = a.state("x")
    a.flow({x: hybridsim.opaque(lambda c: os._exit(1) if c == 3 else c)(a.param("c", 1))})
    table = sweep(Model(a, metrics={"end": specs.highest(x)}, until=1), grid={"c": range(6)}, dask=client)
    assert [row.run for row in table if row.faulted] == [3]
    assert "worker died" in table[3].message
    assert [row.metrics["end"] for row in table if not row.faulted] == pytest.approx([0, 1, 2, 4, 5])


def test_a_scheduler_that_does_not_answer_is_explained(tank, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(ModelError, match="cannot reach a scheduler"):
            sweep(tank, seeds=1, dask=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
