"""What happens within one instant."""

import hashlib

import numpy as np
import pytest
from scipy import stats

THREE_MODES = "modes = { p = {}, q = {}, r = {} }\n"


@pytest.mark.parametrize(
    ("start", "flow", "guard", "fires"),
    [
        ("x = 0", "x = -1", "x < 0", True),
        ("x = 0", "x = 1", "x <= 0", False),
        ("x = 0", "x = 0", "x <= 0", True),
        ("x = 0", "x = 0", "x < 0", False),
        ("x = 0", "x = 0", "x == 0", True),
        ("x = 0", "x = 1", "x == 0", False),
        ("x = 0", "x = 1", "x != 0", True),
        ("x = 0, v = 0", 'x = "v", v = -1', "x < 0", True),
        ("x = 1, v = 0", 'x = "v", v = "-x"', "x >= 1", False),
        ("x = 0", 'x = "t**5"', "x > 0", True),
        ("x = 0", 'x = "t**5"', "x <= 0", False),
        ("x = 0", "x = 1", "x**3 <= 0", False),
        ("x = 0.3", 'x = "0.1*3 - x"', "x > 0.3", False),
        ("x = 1, y = 0", 'x = "-y", y = "x"', "x**2 + y**2 > 1", False),
        ("x = 1, y = 0", 'x = "-y", y = "x"', "x**2 + y**2 < 1", False),
    ],
)
def test_on_a_boundary_the_flow_decides(run, start, flow, guard, fires):
    text = f"""
        state = {{ {start} }}
        flow = {{ {flow} }}
        {THREE_MODES}
        transitions = [{{ from = "p", to = "q", when = "{guard}" }}]
    """
    assert run(text, 3).events.t.tolist() == ([0] if fires else [])


def test_a_transition_waits_for_its_targets_invariant(run):
    text = """
        state = { x = 0 }
        flow = { x = 1 }
        modes = { p = {}, q = { invariant = "x >= 10" } }
        transitions = [{ from = "p", to = "q", when = "x >= 1", reset = { x = "2*x" } }]
    """
    assert run(text, 8).events.t == pytest.approx([5])


def test_where_time_cannot_pass_a_guard_counts_as_written(run):
    text = """
        state = { x = 0 }
        flow = { x = 1 }
        modes = { p = {}, q = { invariant = "x <= 2" }, r = {} }
        transitions = [{ from = "p", to = "q", when = "x >= 2" }, { from = "q", to = "r", when = "x <= 2" }]
    """
    assert run(text, 5).events.t == pytest.approx([2, 2])


def test_an_invariant_that_ends_with_the_run_does_not_block_it(run):
    assert run('state = { x = 0 }\nmodes.m = { flow = { x = 1 }, invariant = "x <= 2" }', 2).status == "completed"


def test_arrival_at_an_equality_fires_once(run):
    text = """
        state = { x = 0, n = 0 }
        flow = { x = "cos(t)" }
        transitions = [{ when = "x == 0.5", reset = { n = "n + 1" } }]
    """
    assert run(text, 10).final["a.n"] == 4


def test_dwell_times_do_not_drift_from_the_ticks(run):
    text = """
        state = { n = 0 }
        transitions = [{ from = "main", to = "main", after = 0.1, reset = { n = "n + 1" } }]
        [automata.b]
        state = { k = 0, wrong = 0 }
        transitions = [{ every = 0.3, offset = 0.3, reset = { k = "k + 1", wrong = "wrong + abs(n - 3*k - 2)" } }]
    """
    assert run(text, 300).final == {"a.n": 3000, "b.k": 1000, "b.wrong": 0}


def test_a_transition_with_no_target_does_not_restart_the_dwell(run):
    text = THREE_MODES + 'transitions = [{ every = 1 }, { from = "p", to = "q", after = 2.5 }]'
    trace = run(text, 5)
    assert (trace.summary()["events"], trace.switches) == (
        [{"t": 2.5, "automaton": "a", "from": "p", "to": "q"}],
        {"a": 1},
    )


def test_a_crossing_and_a_tick_that_coincide_share_a_round(run):
    text = """
        state = { x = 0, n = 0 }
        flow = { x = 1 }
        transitions = [{ when = "x >= 0.3", reset = { x = 0, n = "n + 1" } }]
        [automata.b]
        state = { k = 0, wrong = 0 }
        transitions = [{ every = 0.3, offset = 0.3, reset = { k = "k + 1", wrong = "wrong + abs(n - k)" } }]
    """
    assert run(text, 30).final == pytest.approx({"a.x": 0, "a.n": 100, "b.k": 100, "b.wrong": 0})


def test_one_edge_moves_one_mode_but_serves_every_counter(run):
    text = """
        state = { m = 0, n = 0 }
        modes = { off = {}, on = {} }
        transitions = [
          { from = "off", to = "on", when = "sin(t) > 0.5", edge = true },
          { from = "on", to = "off", when = "sin(t) > 0.5", edge = true },
          { when = "sin(t) > 0.5", edge = true, reset = { m = "m + 1" } },
          { when = "sin(t) > 0.5", edge = true, reset = { n = "n + 1" } },
        ]
    """
    trace = run(text, 15)
    assert (trace.switches["a"], trace.final) == (3, {"a.m": 3, "a.n": 3})


def test_an_edge_needs_a_change(run):
    text = (
        THREE_MODES
        + """transitions = [
        { from = "p", to = "q", at = [2] }, { from = "q", to = "r", when = "t >= 1", edge = true },
        { from = "p", to = "r", when = "t >= 0", edge = true }]"""
    )
    assert run(text, 5).modes == {"a": "q"}


def test_an_event_that_nobody_takes_is_gone(run):
    text = (
        THREE_MODES
        + """transitions = [
        { at = [1], emit = "go" }, { from = "p", to = "q", at = [2] }, { from = "q", to = "r", on = "go" }]"""
    )
    assert run(text, 5).modes == {"a": "q"}


def test_a_long_loop_at_one_instant_is_no_livelock(run):
    assert (
        run('state = { n = 0 }\ntransitions = [{ when = "n < 50000", reset = { n = "n + 1" } }]', 1).final["a.n"]
        == 50000
    )


def test_noise_has_its_distribution_and_depends_on_the_seed_alone(run):
    text = (
        'state = { g = 0, u = 0 }\ntransitions = [{ every = 1, reset = { g = "normal(3, 2)", u = "uniform(-1, 0)" } }]'
    )
    times = np.arange(20_000)
    trace = run(text, 20_000, seed=7)
    g, u = trace.at(times, "g"), trace.at(times, "u")
    assert stats.kstest(g, stats.norm(3, 2).cdf).pvalue > 1e-3 < stats.kstest(u, stats.uniform(-1, 1).cdf).pvalue
    assert abs(np.corrcoef([g[1:], g[:-1], u[1:]]) - np.eye(3)).max() < 0.03
    crowded = run(
        text + '\n[automata.A]\nstate = { z = 0 }\ntransitions = [{ every = 0.7, reset = { z = "normal()" } }]',
        50,
        seed=7,
    )
    assert crowded.at(times[:50], "g").tolist() == g[:50].tolist() != run(text, 50, seed=8).at(times[:50], "g").tolist()


def test_the_draws_of_a_seed_never_change(run):
    """Stored counterexamples replay by their seed, so the generator is part of their format."""

    def splitmix(key, word):
        z = (key + 0x9E3779B97F4A7C15 * (word + 1)) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def uniform(stream, count):
        source = int.from_bytes(hashlib.sha256(f"('a', {stream})".encode()).digest()[:6])
        return (splitmix(splitmix(splitmix(7, 0), source), count) % 2**52 + 0.5) / 2**52

    text = 'state = { u = 0, g = 0 }\ntransitions = [{ every = 1, reset = { u = "uniform()", g = "normal()" } }]'
    gaussian = np.sqrt(-2 * np.log(uniform(2, 6))) * np.cos(2 * np.pi * uniform(2, 7))
    assert run(text, 3, seed=7).final == pytest.approx({"a.u": uniform(1, 6), "a.g": gaussian}, rel=1e-14)
