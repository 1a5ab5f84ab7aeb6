import gc
import math
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybridsim as hs


def system(flow, start, u=0):
    a = hs.Automaton("a")
    x = a.state("x", start)
    a.flow({x: flow(x, a.input("u", u))})
    return a


def cubic(x, u):
    return u + x - x**3


@given(st.integers(0, 2**32 - 1))
def test_trim_solves_a_linear_system_in_any_units(seed):
    rng = np.random.default_rng(seed)
    units, rates = 10 ** rng.uniform(-6, 6, size=(2, 3))
    A = rates[:, None] * (rng.normal(size=(3, 3)) - 6 * np.eye(3)) / units
    rest = rng.uniform(1, 2, size=3) * units
    point = hs.trim(system(lambda x, u: A @ x - A @ rest, units))
    np.testing.assert_allclose(point["x"], rest, rtol=1e-10)


@pytest.mark.parametrize(
    ("flow", "start", "rest"),
    [
        (lambda x, u: 1e-20 - x, 0, 1e-20),
        (lambda x, u: 1e-6 - x**2, 1e6, 1e-3),
        (lambda x, u: -hs.atan(x - 1), 50, 1),
        (lambda x, u: 2 - hs.sqrt(x), 0, 4),
        (lambda x, u: -hs.log(x), 100, 1),
        (lambda x, u: hs.clip(5 - x, -1, 1), 0, 5),
        (lambda x, u: cubic(x, 0.39), -0.6, np.roots([-1, 0, 1, 0.39]).real.max()),
    ],
)
def test_trim_gets_there_from_a_bad_start(flow, start, rest):
    assert hs.trim(system(flow, start))["x"] == pytest.approx(rest, rel=1e-9, abs=0)


def test_the_start_chooses_among_equilibria():
    points = [hs.trim(system(cubic, 0), params={"x": start}) for start in (-2, 0.1, 2)]
    assert [point["x"] for point in points] == pytest.approx([-1, 0, 1])
    assert [point.stable for point in points] == [True, False, True]


def test_a_target_frees_a_parameter_and_a_run_stays_there(room):
    point = hs.trim(room, modes={"room": "on"}, targets={"x": 20}, free="power")
    assert (point["power"], point.exits) == (pytest.approx(2), ())
    assert hs.linearise(point).input_labels == ["power"]
    point = hs.trim(system(cubic, 1), targets={"x": 2}, free="u")
    assert hs.simulate(point.model, params=point.params, until=10).final["a.x"] == pytest.approx(2, rel=1e-8)


def test_a_point_at_which_no_run_could_stay_says_so(room):
    point = hs.trim(room)
    assert point["x"] == pytest.approx(0)
    assert len(point.exits) == 2
    assert "invariant room.x >= 17" in repr(point)


def test_a_clock_can_be_held():
    a = system(lambda x, u: 3 - x, 0)
    a.flow({a.state("clock", 7): 1})
    with pytest.raises(hs.ModelError, match=r"a\.clock stays at 1.*`hold`"):
        hs.trim(a)
    point = hs.trim(a, hold="clock")
    assert (point["x"], point["clock"], hs.linearise(point).state_labels) == (3, 7, ["x"])


def test_profiles_are_read_at_the_given_time():
    assert hs.trim(system(lambda x, u: hs.profile("r", {0: 1, 10: 4}) - x, 0), time=10)["x"] == 4


@pytest.mark.parametrize(
    ("flow", "options", "message"),
    [
        (lambda x, u: 1 + x**2, {}, "no equilibrium was found"),
        (lambda x, u: hs.exp(-x), {}, "no equilibrium was found"),
        (lambda x, u: hs.log(x - 9), {}, "undefined at the initial values"),
        (cubic, {"targets": {"x": 3}}, "Each target needs one name in `free`"),
        (cubic, {"free": "u"}, "one target for each free name"),
        (cubic, {"free": "x", "targets": {"x": 1}}, "solved for already"),
        (cubic, {"free": {"u": (0, 1)}, "targets": {"x": 2}}, r"need a\.u = 6, outside its limits"),
        (cubic, {"free": "u", "targets": {"x": "2"}}, "targets: expected a finite number"),
    ],
)
def test_trim_says_why_it_fails(flow, options, message):
    with pytest.raises(hs.ModelError, match=message):
        hs.trim(system(flow, 1), **options)


def test_a_model_is_not_kept_alive(room):
    model = hs.Model(room)
    hs.trim(model)
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


def test_a_curve_goes_round_its_folds():
    values = np.linspace(-1, 1, 9)
    curve = hs.steady_state_curve(system(cubic, -2), "u", values)
    np.testing.assert_allclose(curve["u"], curve["x"] ** 3 - curve["x"], atol=1e-10)
    assert curve["x"].is_monotonic_increasing
    assert curve[curve["fold"]]["u"].tolist() == pytest.approx([2 / math.sqrt(27), -2 / math.sqrt(27)])
    regular = curve[~curve["fold"]]
    assert [(regular["u"] == u).sum() for u in values] == [1, 1, 1, 3, 3, 3, 1, 1, 1]
    assert (regular["stable"] == (3 * regular["x"] ** 2 > 1)).all()


def test_a_closed_curve_ends_and_missing_values_are_marked():
    curve = hs.steady_state_curve(system(lambda x, u: 1 - x**2 - u**2, 1), "u", [-2, -0.6, 0.6, 2])
    assert sorted(curve[abs(curve["u"]) == 0.6]["x"]) == pytest.approx([-0.8, -0.8, 0.8, 0.8])
    assert curve[curve["x"].isna()]["u"].tolist() == [-2, 2]


@pytest.mark.parametrize("gain", [1, 1000])
def test_a_curve_passes_kinks(gain):
    values = np.linspace(2, -2, 11)
    curve = hs.steady_state_curve(system(lambda x, u: hs.clip(gain * u, -1, 1) - x, 0), "u", values)
    np.testing.assert_allclose(curve["x"], np.clip(gain * values, -1, 1), atol=1e-9)


def test_a_curve_over_a_state_gives_the_input_within_its_limits(room):
    options = {"free": {"power": (0, 2.6)}, "modes": {"room": "on"}, "outputs": "k"}
    curve = hs.steady_state_curve(room, "x", [10, 20, 25, 30], **options)
    np.testing.assert_allclose(curve["power"], [1, 2, 2.5, np.nan])
    assert curve["stays"].tolist() == [True, True, False, False]
    assert list(curve) == ["x", "power", "k", "stable", "stays", "fold"]


@pytest.mark.parametrize(
    ("flow", "vary", "values", "message"),
    [
        (cubic, "u", [1], "at least two"),
        (cubic, "x", [0, 1], "one more if a.x is a state"),
        (lambda x, u: 1 + x**2 + u**2, "u", [0, 1], "no equilibrium was found"),
    ],
)
def test_a_curve_says_why_it_fails(flow, vary, values, message):
    with pytest.raises(hs.ModelError, match=message):
        hs.steady_state_curve(system(flow, 1), vary, values)
