import inspect

import pytest

import hybridsim as hs
from hybridsim import specs
from hybridsim.automata.parsing import parse
from hybridsim.automata.printing import show

ARGUMENTS = {
    "automaton": "room",
    **dict.fromkeys(["mode", "source"], '"on"'),
    **dict.fromkeys(["p", "q", "conditions", "premise", "conclusion"], "x > 19"),
    **dict.fromkeys(["signal", "position", "rate"], "x"),
    **dict.fromkeys(["end", "after", "high"], "15"),
}


@pytest.mark.parametrize("name", specs.FUNCTIONS)
def test_every_function_reads_prints_and_has_a_value(thermostat, name):
    names = [*inspect.signature(specs.FUNCTIONS[name]).parameters, *["q"] * (name == "mutually_exclusive")]
    texts = ['"off"' if arg == "target" and "source" in names else ARGUMENTS.get(arg, "2") for arg in names]
    scope = thermostat.model.scope
    formula = parse(f"{name}({', '.join(texts)})", scope, specs.FUNCTIONS)
    assert parse(show(formula, scope, exact=True), scope, specs.FUNCTIONS) is formula
    if formula.op == "measure":
        assert specs.measure(thermostat, formula) >= 0
    else:
        assert specs.check(thermostat, formula).holds in (True, False)


def test_an_automaton_is_given_as_itself_or_by_name():
    assert specs.switches(hs.Automaton("room"), "on", "off") is specs.switches("room", "on", "off")


def test_implies_prints_as_written_and_serves_in_a_guard():
    a = hs.Automaton("a")
    guard = specs.implies(hs.t < 2, hs.t < 0)
    a.transition(a.mode("early"), a.mode("late"), when=guard)
    assert show(guard) == "implies(t < 2, t < 0)"
    assert hs.simulate(hs.Model(a, until=3)).events[0].t == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("always(x + 1)", "a condition is needed"),
        ("always(x)", "a condition is needed"),
        ("always(room)", "is an automaton"),
        ("always(x > 1, 3, 2)", "start <= end"),
        ("always(x > 1, -1, 2)", "start <= end"),
        ("always(x > 1, 0, x)", "changes during the run"),
        ('switches(room, "on") < 1', "both modes or neither"),
        ('switches(room, "on", "of") < 1', "Did you mean 'off'"),
        ("switches(x) < 1", "expected an automaton"),
        ("integral(always(x > 1)) > 1", "as a number"),
        ("rms(sampled(x, 0)) > 1", "must be positive"),
        ("rms(sampled(x, 1e-12)) > 1", "at most"),
        ("rms(sampled(x, 1) - x) > 1", "read at different times"),
        ("overshoot(x, 1, 1) < 5", "has no size"),
    ],
)
def test_nonsense_is_refused_with_its_cause(thermostat, text, complaint):
    with pytest.raises(hs.ModelError, match=complaint):
        thermostat.check(text)
