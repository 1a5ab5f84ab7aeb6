"""Three batch reactors follow one recipe and share one chiller. Which waits, and do the interlocks hold?

The model has what is continuous or safety-related: each reactor, its sensors, its controller and its interlocks.
The recipe and the queue for the chiller are ordinary SimPy. Run it as `python three_reactors.py [FOLDER]`; with a
folder, it also draws the run there.
"""

import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import simpy

import hybridsim
from hybridsim import Automaton, Model, Simulation, maximum, specs, where
from hybridsim.controllers import medium, npi
from hybridsim.plants import batch

MINUTE, HOUR = 60, 3600
#: The mass that each reactor is charged with, in kg.
CHARGES = {"R1": 550, "R2": 450, "R3": 650}
BATCHES_EACH = 2
AMBIENT, REACTION, DISCHARGE = 20, 70, 10


def unit(name: str) -> tuple[list[Automaton], dict]:
    """One reactor with its controls, and their wiring. The recipe acts through the unwired inputs of the panel."""
    panel = Automaton(f"{name}_panel")
    set_point, chiller = panel.input("set_point", AMBIENT, unit="°C"), panel.input("chiller", 0)
    plant = batch.reactor(name, T0=AMBIENT, Tj0=AMBIENT, m0=CHARGES[name], add_on=f"{name}.dose")
    sensors = batch.sensors(f"{name}_sensors", noise=0.02)
    law = npi.cascade(f"{name}_npi", on=f"{sensors.name}.sample")
    selector = medium.selector(f"{name}_selector", on=f"{law.name}.done")
    y, yj = sensors["y"], sensors["yj"]
    wires = {
        **{sensors["T"]: plant["T"], sensors["Tj"]: plant["Tj"]},
        **{law["r"]: set_point, law["y"]: y, law["yj"]: yj},
        **{selector["u"]: law["u"], selector["y"]: y, selector["yj"]: yj},
        **{selector["medium"]: plant["medium"], selector["T_in"]: plant["T_in"]},
        **{plant["v"]: selector["v"], plant["dT_in"]: sensors["dT_in"]},
        # The coldest medium comes from the chiller; without it the reactor gets cooling water instead.
        plant["request"]: where(chiller > 0, selector["request"], maximum(selector["request"], 2)),
    }
    return [plant, panel, sensors, law, selector], wires


def interlocks(plant: Automaton) -> hybridsim.Expr:
    return (
        specs.forbidden_transition(plant, "T_in1", "T_in3")
        & specs.forbidden_transition(plant, "T_in3", "T_in1")
        & specs.only_while(plant, "T_in1", plant["T"] <= 30)
    )


def site() -> Model:
    automata, wires, plants = [], {}, []
    for parts, wiring in map(unit, CHARGES):
        automata += parts
        wires |= wiring
        plants.append(parts[0])
    required = {f"interlocks of {plant.name}": interlocks(plant) for plant in plants}
    required["one on the chiller"] = specs.mutually_exclusive(*(plant.in_mode("T_in1") for plant in plants))
    plots = [(plant["T"], plant["Tj"]) for plant in plants]
    return Model(*automata, wires=wires, specs=required, plots=plots, name="three reactors", time_unit="s")


@dataclass
class Batch:
    reactor: str
    start: float
    #: When each phase ended.
    ends: dict[str, float]


def recipe(sim: Simulation, name: str, chiller: simpy.Resource, log: list[Batch]):
    env, T = sim.env, sim.model[f"{name}.T"]
    set_point, has_chiller = f"{name}_panel.set_point", f"{name}_panel.chiller"
    for _ in range(BATCHES_EACH):
        ends = {}
        log.append(Batch(name, env.now, ends))

        yield env.timeout(10 * MINUTE)
        sim.set(f"{name}.m", CHARGES[name])
        sim.set(T, AMBIENT)
        sim.set(f"{name}_npi.I", 0)
        ends["charge"] = env.now

        # A set point just beyond the target, since a controller may approach its own for ever.
        sim.set(set_point, REACTION + 0.5)
        ends["heat"] = yield sim.when(T >= REACTION)

        yield env.timeout(30 * MINUTE)
        ends["hold"] = env.now

        sim.send(f"{name}.dose")
        sim.set(f"{name}.Q", 5000)
        yield env.timeout(20 * MINUTE)
        sim.set(f"{name}.Q", 0)
        ends["dose"] = env.now

        # The interlock keeps the chiller's medium out above 30 °C, so there is no use in queueing before that.
        sim.set(set_point, DISCHARGE - 0.5)
        ends["cool"] = yield sim.when(T <= 30)
        with chiller.request() as turn:
            yield turn
            ends["queue"] = env.now
            sim.set(has_chiller, 1)
            yield sim.when(T <= DISCHARGE)
            sim.set(has_chiller, 0)
            # The medium changes only at a sample, and the chiller is not free until then.
            ends["chill"] = yield sim.when(~sim.model.in_mode(name, "T_in1"))

        yield env.timeout(10 * MINUTE)
        ends["discharge"] = env.now


def campaign(chillers: int = 1) -> tuple[list[Batch], hybridsim.Trace]:
    env = simpy.Environment()
    sim = Simulation(site(), env, until=24 * HOUR)
    chiller, log = simpy.Resource(env, capacity=chillers), []
    env.run(env.all_of([env.process(recipe(sim, name, chiller, log)) for name in CHARGES]))
    return log, sim.trace()


def report(log: list[Batch], trace: hybridsim.Trace) -> None:
    print("minutes " + "".join(f"{title:>10}" for title in ("start", *log[0].ends, "total")))
    for done in log:
        times = [done.start, *done.ends.values()]
        spans = [done.start, *(end - start for start, end in pairwise(times)), times[-1] - done.start]
        print(f"{done.reactor:8}" + "".join(f"{span / MINUTE:10.1f}" for span in spans))
    print(f"\n{len(log)} batches in {trace.t / HOUR:.2f} h")
    for name, verdict in trace.specs.items():
        print(f"{name}: {'holds' if verdict.holds else verdict}")


if __name__ == "__main__":
    log, trace = campaign()
    report(log, trace)
    if len(sys.argv) > 1:
        hybridsim.write_report(trace, Path(sys.argv[1], "three_reactors.html"))
    trace.require()
