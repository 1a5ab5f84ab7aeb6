import math

import pytest

BALL = """
    state = {{ h = {top}, v = 0, clock = 0 }}
    modes.fly = {{ flow = {{ h = "v", v = -10, clock = 1 }} {invariant} }}
    modes.rest = {{ flow = {{ clock = 1 }} }}
    transitions = [{{ from = "fly", to = "fly", when = "{guard}", reset = {{ v = "-{r}*v" }} }}, {more}]
"""


def ball(r=0.5, floor=0, guard="h <= {}", invariant="", more=""):
    return BALL.format(top=floor + 5, r=r, guard=guard.format(floor), invariant=invariant.format(floor), more=more)


@pytest.mark.parametrize("floor", [0, 1, -1000])
@pytest.mark.parametrize("r", [1e-3, 0.1, 0.5, 0.9])
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"guard": "h < {}"},
        {"guard": "h - {} <= 0 and v < 0"},
        {"guard": "h == {}", "invariant": ', invariant = "h >= {}"'},
    ],
)
def test_a_ball_comes_to_rest_when_the_series_says(run, r, floor, form):
    trace = run(ball(r, floor, **form), 100)
    end = (1 + r) / (1 - r)
    assert (trace.status, trace.t) == ("zeno", pytest.approx(end, rel=1e-5)), trace.message
    assert trace.final == pytest.approx({"a.h": floor, "a.v": 0, "a.clock": trace.t}, abs=1e-4)
    assert trace.measure("lowest(h)") >= floor - 1e-9
    assert "fly → fly" in trace.message


@pytest.mark.parametrize("r", [0, 1e-3, 0.8])
def test_a_zeno_transition_goes_on_from_the_limit(run, r):
    trace = run(ball(r, more='{ from = "fly", to = "rest", zeno = true, reset = { v = 0 } }'), 20)
    assert (trace.status, trace.intervals("a")[-1].start) == ("completed", pytest.approx((1 + r) / (1 - r)))
    assert trace.final == pytest.approx({"a.h": 0, "a.v": 0, "a.clock": 20}, abs=1e-9)


def test_two_balls_that_bounce_together(run):
    trace = run(ball() + "[automata.b]" + ball(more="{ every = 0.1 }"), 4)
    assert (trace.status, trace.t) == ("zeno", pytest.approx(3))


@pytest.mark.parametrize("floor", [0, 1])
def test_a_ball_beside_a_stiff_flow(run, floor):
    trace = run(ball(floor=floor) + '[automata.b]\nstate = { y = 0 }\nflow = { y = "1e7*(sin(t) - y)" }', 4)
    assert (trace.status, trace.t, trace.effort["implicit_steps"] > 0) == ("zeno", pytest.approx(3), True)


def test_a_run_that_ends_before_the_limit_completes(run):
    assert run(ball(), 3 - 1e-6).status == "completed"


def test_bounces_that_shrink_and_then_stop_are_not_zeno(run):
    text = ball(guard="h <= 0 and v < -1e-7", more='{ from = "fly", to = "rest", when = "h <= 0" }')
    trace = run(text, 4)
    assert (trace.status, len(trace.events)) == ("completed", math.ceil(math.log2(1e8)) + 1)


def test_two_tanks_served_by_one_hose(run):
    text = """
        state = { x = 2, y = 2 }
        modes = { left = { flow = { x = 0.25, y = -0.5 } }, right = { flow = { x = -0.5, y = 0.25 } } }
        transitions = [
          { from = "left", to = "right", when = "y <= 1" },
          { from = "right", to = "left", when = "x <= 1" },
        ]
    """
    trace = run(text, 20)
    assert (trace.status, trace.t) == ("zeno", pytest.approx(8))
    assert "left → right" in trace.message and "right → left" in trace.message


@pytest.mark.parametrize(
    "transition",
    ['from = "main", to = "main", after = "d", reset = { d = "d/2" }', 'when = "t >= 2 - d", reset = { d = "d/2" }'],
)
def test_timers_can_accumulate(run, transition):
    trace = run(f"state = {{ d = 1 }}\ntransitions = [{{ {transition} }}]", 5)
    assert (trace.status, trace.t) == ("zeno", pytest.approx(2))


def test_gaps_that_shrink_slowly_accumulate_too(engine, run):
    power = 2 if engine == "native" else 4
    text = f"""
        state = {{ x = 0, n = 1 }}
        flow = {{ x = 1 }}
        transitions = [{{ when = "x >= n**-{power}", reset = {{ x = 0, n = "n + 1" }} }}]
    """
    trace = run(text, 5, keep_trace=False)
    assert (trace.status, trace.t) == (
        "zeno",
        pytest.approx(math.pi**2 / 6 if power == 2 else math.pi**4 / 90, rel=1e-5),
    )


def test_switching_inside_a_flow_can_accumulate(run):
    # From rest at distance d it falls at 1 and brakes at 3, so it next rests at d/3, after √(2d)·(1 + 1/3).
    trace = run('state = { x = 1, v = 0 }\nflow = { x = "v", v = "-2*sign(x) - sign(v)" }', 20)
    half_turn = math.sqrt(2) * (1 + 1 / 3)
    assert (trace.status, trace.t) == ("zeno", pytest.approx(half_turn / (1 - math.sqrt(1 / 3))))


def test_an_oscillation_that_dies_away_is_not_zeno(run):
    text = """
        state = { x = 2, v = 0 }
        flow = { x = "v", v = "1 - x - v" }
        modes = { above = {}, below = {} }
        transitions = [
          { from = "above", to = "below", when = "x < 1" },
          { from = "below", to = "above", when = "x > 1" },
        ]
    """
    trace = run(text, 300)
    assert (trace.status, trace.final["a.x"]) == ("completed", pytest.approx(1))
