import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import hybridsim
from hybridsim import Automaton, Model, simulate
from hybridsim.drawing.curves import Lane, lanes, points, thinned


@given(st.integers(0, 2**32 - 1), st.integers(1, 30))
def test_thinning_keeps_the_extremes_and_gaps_of_every_column(seed, columns):
    random = np.random.default_rng(seed)
    t = np.sort(random.random(1000) ** 3)
    y = np.where(random.random(1000) < 0.01, np.nan, random.standard_cauchy(1000))
    thin_t, thin_y = thinned(t, y, columns)
    assert len(thin_t) <= 5 * columns and (np.diff(thin_t) >= 0).all()
    edges = [*np.linspace(t[0], t[-1], columns, endpoint=False), math.inf]
    for k in range(columns):
        before, after = (v[(edges[k] <= s) & (s < edges[k + 1])].tolist() for s, v in ((t, y), (thin_t, thin_y)))
        assert any(map(math.isnan, before)) == any(map(math.isnan, after))
        before, after = ([v for v in values if not math.isnan(v)] for values in (before, after))
        assert (min(before, default=0), max(before, default=0)) == (min(after, default=0), max(after, default=0))


def test_a_curve_follows_the_solution_and_meets_its_peaks():
    spring = Automaton("spring")
    x, v = spring.state("x", 0), spring.state("v", 1)
    spring.flow({x: v, v: -x})
    t, y = points(simulate(Model(spring, until=20)), x)
    dense = np.linspace(0, 20, 5000)
    assert np.interp(dense, t, y) == approx(np.sin(dense), abs=5e-4)
    assert (y.min(), y.max()) == approx((-1, 1), abs=1e-7)


def test_a_jump_is_upright_and_an_undefined_stretch_is_a_gap():
    saw = Automaton("saw")
    x = saw.state("x", 0)
    saw.flow({x: 1})
    saw.transition(at=2, reset={x: -1})
    trace = simulate(Model(saw, until=4))
    t, y = points(trace, x)
    assert y[t == 2] == approx([2, -1])
    t, y = points(trace, hybridsim.sqrt(x))
    assert np.isnan(np.interp(2.5, t, y)) and np.interp(3.5, t, y) == approx(math.sqrt(0.5), abs=1e-3)


def test_lanes_are_the_stays_in_each_mode(trace):
    off, on, broken = lanes(trace, "room")
    first, heating, cooling = (10 * math.log(ratio) for ratio in (20 / 18, 32 / 28, 22 / 18))
    assert on.starts == approx(first + (heating + cooling) * np.arange(3))
    assert on.ends - on.starts == approx(heating)
    assert (off.starts[0], off.ends[-1], len(broken.starts)) == (0, 10, 0)


def test_merging_keeps_a_visit_that_took_no_time():
    lane = Lane("a", "", np.array([0, 1.001, 5.0]), np.array([1, 2, 5.0])).merged(0.01)
    assert (lane.starts.tolist(), lane.ends.tolist()) == ([0, 5], [2, 5])
