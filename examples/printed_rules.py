"""Find the faults in the batch reactor's medium rules, exactly as Štampar, Sokolič and Karer print them.

    python examples/printed_rules.py
    hybridsim check examples/printed_rules.py:printed --out findings

The search is told only what may vary and what any operator would expect. It finds three faults, and shrinks each
to its simplest story:

- From a start below 5 °C the medium alternates for ever, since a demand for heat then selects the colder one.
- Starting on the hot medium avoids that, but a cold jacket can then never leave it, and the valve stays shut.
- The coldest medium is entered only below 30 °C, but nothing leaves it when a reaction heats the core past that.

The same search finds nothing in the rules that the library uses.
"""

import hybridsim as hs
from hybridsim import specs
from hybridsim.controllers import medium, npi
from hybridsim.plants import batch

MINUTE = 60


def printed_selector(initial: str) -> hs.Automaton:
    """The papers' four rules on the unclipped valve position, and their condition for the coldest medium."""
    rules = hs.Automaton("selector")
    u, y, yj, T_in = (rules.input(name, unit="°C") for name in ("u", "y", "yj", "T_in"))
    v, request, delta = rules.state("v", 0), rules.state("request", int(initial[-1])), rules.param("delta", 0.2)
    v_v = rules.define("v_v", hs.where(abs(T_in - yj) > 1e-6, (u - yj) / (T_in - yj), 0))
    ask = {n: rules.mode(f"ask_T_in{n}", initial=initial == f"T_in{n}") for n in (1, 2, 3)}
    valve = {v: hs.clip(v_v, 0, 1)}

    def rule(source: int, target: int, when: hs.Expr) -> None:
        rules.transition(ask[source], ask[target], on="npi.done", when=when, reset={**valve, request: target})

    rule(1, 2, v_v < -delta)
    rule(2, 3, v_v < -delta)
    rule(2, 1, (v_v > 1 + delta) & (y < 30))
    rule(3, 2, v_v < -delta)
    rules.transition(on="npi.done", reset=valve)
    return rules


def closed_loop(*, mended: bool, initial: str) -> hs.Model:
    """An hour at one set point under the nonlinear PI cascade, starting on the medium `initial`."""
    start = hs.param("start", 20, range=(-10, 25), unit="°C")
    set_point = hs.param("set_point", 20, range=(-15, 50), unit="°C")
    heat = hs.param("heat", 0, range=(0, 50_000), unit="W")

    plant = batch.reactor(initial=initial, T0=start, Tj0=start, T_cold_max=30 if mended else None)
    law = npi.cascade()
    selector = medium.selector(on="npi.done", initial=f"ask_{initial}") if mended else printed_selector(initial)
    T, Tj, v = plant["T"], plant["Tj"], selector["v"]
    wires = {
        **{law["r"]: set_point, law["y"]: T, law["yj"]: Tj},
        **{selector["u"]: law["u"], selector["y"]: T, selector["yj"]: Tj, selector["T_in"]: plant["T_in"]},
        **{plant["v"]: v, plant["request"]: selector["request"], plant["Q"]: heat},
    }
    if mended:
        wires[selector["medium"]] = plant["medium"]
    leaves_hot_medium = specs.eventually(~plant.in_mode("T_in3"), 0, 10 * MINUTE)
    expected = {
        "no_alternation": specs.switching_budget(plant, 30, 10 * MINUTE),
        "no_deadlock": specs.always(specs.implies(T > set_point + 5, leaves_hot_medium), 0, 50 * MINUTE),
        "cold_medium_up_to_30": specs.only_while(plant, "T_in1", T <= 30),
    }
    name = f"{'mended' if mended else 'printed'} rules from {initial}"
    plots = [(T, Tj, law["r"]), (v,)]
    return hs.Model(plant, law, selector, wires=wires, specs=expected, name=name, plots=plots, until=60 * MINUTE)


printed = closed_loop(mended=False, initial="T_in2")
printed_from_hot = closed_loop(mended=False, initial="T_in3")
mended = closed_loop(mended=True, initial="T_in2")
mended_from_hot = closed_loop(mended=True, initial="T_in3")

if __name__ == "__main__":
    findings = {
        "printed": hs.falsify(printed, ["no_alternation", "cold_medium_up_to_30"], budget=100),
        "printed_from_hot": hs.falsify(printed_from_hot, ["no_deadlock"]),
        "mended": hs.falsify(mended, budget=100),
        "mended_from_hot": hs.falsify(mended_from_hot, budget=100),
    }
    for name, found in findings.items():
        print(f"== {name}\n{found}\n")
