"""The monitor against the definitions, applied point by point.

The signals jump at whole times and have slopes −1, 0 and 1, and all limits and windows are whole, so nothing changes
between half-integers. A few points in each such cell therefore stand for all of time.
"""

import math
import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hybridsim as hs
from hybridsim import specs

END, TINY = 6, 2.0**-30
POINTS = [
    (k / 2 + offset, side)
    for k in range(2 * END + 1)
    for offset, side in [(0, "before"), (0, "after"), (TINY, "inside"), (0.25, "inside"), (0.5 - TINY, "inside")]
    if k / 2 + offset <= END
]
SIGNALS = ("x", "x_slope", "y", "y_slope", "on")


@pytest.fixture(scope="module")
def model():
    a = hs.Automaton("a")
    plan = {name: a.profile(f"{name}_plan", {0: 0}) for name in SIGNALS}
    states = {name: a.state(name) for name in SIGNALS[:4]}
    a.flow({"x": states["x_slope"], "y": states["y_slope"]})
    reset = {name: plan[name] for name in states}
    a.transition(None, a.mode("off"), every=1, when=plan["on"] == 0, reset=reset)
    a.transition(None, a.mode("on"), every=1, reset=reset)
    return hs.Model(a, until=END)


def column(low, high):
    return st.lists(st.integers(low, high), min_size=END + 1, max_size=END + 1)


plans = st.fixed_dictionaries(
    {"x": column(-2, 2), "y": column(-2, 2), "x_slope": column(-1, 1), "y_slope": column(-1, 1), "on": column(0, 1)}
)
windows = st.just(()) | st.tuples(st.integers(0, 3)) | st.tuples(st.integers(0, 3), st.integers(0, 4)).map(sorted)
atoms = st.just(("mode",)) | st.tuples(
    st.sampled_from(["lt", "le", "gt", "ge", "eq", "ne"]), st.sampled_from("xy"), st.integers(-2, 2)
)


def formulas(depth):
    if not depth:
        return atoms
    inner = st.one_of(formulas(depth - 1), atoms)
    return st.one_of(
        st.tuples(st.sampled_from(["always", "eventually"]), inner, windows),
        st.tuples(st.just("until"), inner, inner, windows),
        st.tuples(st.sampled_from(["and", "or", "implies"]), inner, inner),
        st.tuples(st.just("not"), inner),
    )


def build(model, formula):
    op, *args = formula
    if op == "mode":
        return model.in_mode("a", "on")
    if op in ("always", "eventually", "until"):
        return getattr(specs, op)(*(build(model, arg) for arg in args[:-1]), *args[-1])
    connective = {"and": operator.and_, "or": operator.or_, "implies": specs.implies, "not": operator.invert}.get(op)
    return (
        connective(*(build(model, arg) for arg in args))
        if connective
        else getattr(operator, op)(model[args[0]], args[1])
    )


def value(plan, name, point):
    time, side = point
    k = math.ceil(time) - 1 if side == "before" else math.floor(time)
    return 0 if k < 0 else plan[name][k] + (0 if name == "on" else plan[f"{name}_slope"][k] * (time - k))


def brute(formula, plan, unseen, *, margins):
    """The value at every point: ±1 for true and false, or the margin. What lies past the end is worth `unseen`."""
    op, *args = formula
    top = math.inf if margins else 1

    def inner(part, sign=1):
        return brute(part, plan, unseen if unseen is None else sign * unseen, margins=margins)

    if op == "mode":
        return [top if value(plan, "on", point) else -top for point in POINTS]
    if op == "not":
        return [-v for v in inner(args[0], -1)]
    if op == "implies":
        return inner(("or", ("not", args[0]), args[1]))
    if op in ("and", "or"):
        return list(map(min if op == "and" else max, inner(args[0]), inner(args[1])))
    if op == "always":
        return inner(("not", ("eventually", ("not", args[0]), args[1])))
    if op in ("eventually", "until"):
        p = inner(args[0]) if op == "until" else [top] * len(POINTS)
        q = inner(args[-2])
        return [brute_until(p, q, now, args[-1], unseen, top) for now in range(len(POINTS))]
    gaps = [value(plan, args[0], point) - args[1] for point in POINTS]
    if not margins:
        return [1 if getattr(operator, op)(gap, 0) else -1 for gap in gaps]
    return [{"lt": -gap, "le": -gap, "eq": -abs(gap), "ne": abs(gap)}.get(op, gap) for gap in gaps]


def brute_until(p, q, now, window, unseen, top):
    start, end = (*window, math.inf)[:2] if window else (0, math.inf)
    time, best = POINTS[now][0], -top
    for k in range(now, len(POINTS)):
        then, side = POINTS[k]
        if time + start <= then <= time + end and not (start and then == time + start and side == "before"):
            needed = [p[j] for j in range(now, k + 1) if POINTS[j][0] < then or (side == "inside" and k > now)]
            best = max(best, min([q[k], *needed]))
    if unseen is not None and time + (start if end == math.inf else end) > END:
        best = max(best, min([unseen, *p[now:]]))
    return best


@settings(max_examples=max(400, settings().max_examples))
@given(plans, formulas(3))
def test_verdict_and_robustness_follow_the_definitions(model, plan, formula):
    trace = hs.simulate(model, params={f"{name}_plan": list(enumerate(plan[name])) for name in SIGNALS})
    verdict = specs.check(trace, build(model, formula))
    truth = brute(formula, plan, 0, margins=False)[0]
    assert verdict.holds is {1: True, 0: None, -1: False}[truth]
    margin = brute(formula, plan, -truth * math.inf if truth else None, margins=True)[0]
    assert verdict.robustness == pytest.approx(margin, abs=1e-8)
    assert (verdict.violation is not None) == (truth == -1)
