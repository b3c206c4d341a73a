"""Time closed circuits and cascades: python benchmarks/high_recovery.py [PYTHON]

PYTHON is an interpreter with `pip install watertap pyomo-pounce`, to time WaterTAP's own cascade in the same run.
roflow's figures are the medians of five new processes. Imports are left out, and CPU time includes a solver's own.
"""

import json
import sys
from pathlib import Path

from speed import in_new_processes
from stopwatch import Stopwatch

import roflow

TARGETS = {"closed-circuit": 0.5, "batch": 0.5, "low-rejection": 10.0, "osmotically-assisted": 10.0}  # s


def measure(example: str) -> dict[str, float]:
    """A closed circuit is simulated and a cascade is optimised, both from cold."""
    cascade, _ = TARGETS[example] > 1, (roflow.Flowsheet, roflow.optimise)
    watch = Stopwatch()
    plant = roflow.example(example)
    result = roflow.optimise(plant).result if cascade else plant.simulate()
    return watch.read() | {"kWh/m3": result["specific_energy"], "USD/m3": result["cost.water"]}


def main(python: str = "") -> None:
    commands = {example: [sys.executable, __file__, "--one", example] for example in TARGETS}
    found = dict(zip(commands, in_new_processes([*commands.values()], runs=5), strict=True))
    if python:
        [found["WaterTAP"]] = in_new_processes([[python, str(Path(__file__).with_name("watertap_cascade.py"))]], runs=1)
    for name, figures in found.items():
        verdict = "" if name not in TARGETS else "within" if figures["wall"] <= TARGETS[name] else "NOT within"
        print(f"{name:21}", *(f"{value:7.3f} {key}" for key, value in figures.items()), verdict, TARGETS.get(name, ""))
    for clock in ("wall", "CPU") if python else ():
        print(f"WaterTAP over roflow, {clock} time: {found['WaterTAP'][clock] / found['low-rejection'][clock]:.0f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(*sys.argv[1:])
