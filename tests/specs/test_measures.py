import math

import numpy as np
import pytest

import hybridsim as hs
from hybridsim import specs

PI = math.pi
HEAT, COOL, FIRST = 10 * math.log(32 / 28), 10 * math.log(22 / 18), 10 * math.log(20 / 18)
SAMPLES = np.sin(np.arange(41) / 2)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("highest(x)", 1),
        ("highest(x, 2, 3)", math.sin(2)),
        ("highest(x, wait/4, wait/2)", math.sin(0.5)),
        ("lowest(x, 0, 4)", math.sin(4)),
        ("integral(x)", 1 - math.cos(20)),
        ("integral(x, 1, 1.001)", math.cos(1) - math.cos(1.001)),
        ("integral(x > 0.5, 0, 6)", 2 * PI / 3),
        ("mean(x, 0, pi)", 2 / PI),
        ("rms(x)", math.sqrt(0.5 - math.sin(40) / 80)),
        ("rms(x - mean(x, 0, pi), 0, pi)", math.sqrt(0.5 - 4 / PI**2)),
        ("rmsd(x, v, 0, pi)", 1),
        ("iae(x, 0, pi, 4*pi)", 6),
        ("consumption(x, 0, 4*pi)", 4),
        ("travel(x, 0, 4*pi)", 8),
        ("ripple(x, 19)", math.sin(20) - math.sin(19)),
        ("value_at(x, 7)", math.sin(7)),
        ("final(x)", math.sin(20)),
        ("2*x", 2 * math.sin(20)),
        ("first_time(x > 0.5)", PI / 6),
        ("first_time(x > 0.5, 3)", 2 * PI + PI / 6),
        ("first_time(x > 2)", math.inf),
        ("holds_from(x > 0)", 6 * PI),
        ("lowest(x, first_time(x > 0.5), 2)", 0.5),
        ("overshoot(x, 0, 0.8)", 25),
        ("overshoot(x, 0, 2)", 0),
        ("overshoot(x, 0.5, -0.5, 3)", 50),
        ("undershoot(x, 0, 4)", 25),
        ("settling_time(exp(-t), 0, 0.02)", math.log(50)),
        ("settling_time(exp(-t), 0, 0.02, 1)", math.log(50) - 1),
        ("settling_time(sampled(exp(-t), 0.5), 0, 0.02)", 4),
        ("settling_time(x, 0, 0.02)", math.inf),
        ("rms(sampled(x, 0.5))", math.sqrt(np.mean(SAMPLES[:-1] ** 2))),
        ("rmsd(sampled(x, 0.5), wait)", math.sqrt(np.mean((SAMPLES[:-1] - 1) ** 2))),
        ("highest(sampled(x, 0.5))", SAMPLES.max()),
        ("highest(sampled(x, 1, 0.5))", SAMPLES[1::2].max()),
        ("sample_sum(x, 0.5)", SAMPLES[:-1].sum()),
        ("sample_sum(x, 0.5, 1, 3)", SAMPLES[2:6].sum()),
        ("alternation(x, 0.5, 17)", np.abs(np.diff(SAMPLES[34:])).max()),
    ],
)
def test_measures_of_a_sine(wave, metric, expected):
    assert wave.measure(metric) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("travel(n)", 11),
        ("valve_travel(n)", 10),
        ("travel(n, 0, 0.3) + travel(n, 0.3)", 11),
        ("lowest(n)", 0),
        ("lowest(n, 0.3)", 4),
        ("lowest(n, 0.7 - 0.4)", 4),
        ("highest(n, 0, 0.3)", 4),
        ("value_at(n, 0)", 1),
        ("final(n)", 11),
        ("integral(n)", 5.5),
        ("sample_sum(n, 0.1)", 55),
        ("sample_sum(n, 0.3)", 1 + 4 + 7 + 10),
    ],
)
def test_a_window_takes_the_value_after_a_jump_except_at_the_very_start(stairs, metric, expected):
    assert stairs.measure(metric) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("switches(room)", 12),
        ('switches(room, "on", "off")', 6),
        ('entries(room, "on")', 6),
        ("min_dwell(room)", HEAT),
        ('min_dwell(room, "off")', COOL),
        ("most_switches(room, 1.3)", 1),
        ("most_switches(room, 3.3)", 2),
        ("most_switches(room, 3.4)", 3),
        ('integral(room == "on")', 6 * HEAT),
        ('first_time(room == "on")', FIRST),
    ],
)
def test_measures_of_switching(thermostat, metric, expected):
    assert thermostat.measure(metric) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("metric", ["highest(x, 0, 21)", "ripple(x, 21)", "1 + value_at(x, 21)", "highest(sqrt(x))"])
def test_a_metric_that_the_run_does_not_show_is_not_a_number(wave, metric):
    assert math.isnan(wave.measure(metric))


@pytest.mark.parametrize("period", [1 / 3, PI / 10, 0.7])
def test_a_sample_is_taken_after_the_tick_of_a_clock_with_the_same_period(period):
    a = hs.Automaton("a")
    n = a.state("n")
    a.transition(every=period, reset={n: n + 1})
    trace = hs.simulate(hs.Model(a, until=999.5 * period))
    assert specs.measure(trace, specs.sample_sum(n, period)) == 1000 * 1001 / 2


def test_a_record_of_many_rows_is_measured_as_numpy_would():
    a = hs.Automaton("a")
    x = a.state("x")
    times = np.arange(50_000.0)
    values = np.random.default_rng(0).normal(size=len(times))
    trace = hs.Trace.from_samples(hs.Model(a), times, {"a.x": values}, {})
    assert specs.measure(trace, specs.integral(x)) == pytest.approx(np.trapezoid(values))
    assert specs.measure(trace, specs.travel(x)) == pytest.approx(np.abs(np.diff(values)).sum())
    assert specs.check(trace, specs.always(specs.always(x < 9, 0, 5), 0, 49_994)).robustness == 9 - values.max()
