"""A two-stage plant with 17 totals, beside the same plant on NaCl: python benchmarks/ionic_speed.py."""

import json
import resource
import statistics
import sys

from speed import in_new_processes, timed

import roflow

TRACES = {"NH4": "0.5 mg/L", "Br": "2 mg/L", "NO3": "5 mg/L", "PO4": "0.2 mg/L", "B": "0.5 mg/L"}


def case(water: str) -> dict:
    found = roflow.example("scaling-well").to_dict()
    units = found["units"]
    if water == "ions":
        units["feed"]["ions"] |= TRACES
    else:
        units["feed"] = {"type": "feed", "flow": units["feed"]["flow"], "solutes": {"NaCl": "2.4 g/L"}}
        units["hp"]["inlet"] = units.pop("acid")["inlet"]
    return found


def measure(water: str) -> dict[str, float]:
    """In a process that has solved nothing yet."""
    data, plants = case(water), []
    cold = timed(lambda: (plants.append(roflow.Flowsheet.from_dict(data)), plants[0].simulate()))
    [plant] = plants
    warm = [timed(lambda r=r: (plant.set("targets.recovery", r), plant.simulate())) for r in (0.72, 0.73) * 20]
    figures = {"cold": cold, "warm": statistics.median(warm)}
    figures["totals"] = len(plant.simulate().to_dict()["streams"]["feed"]["concentration_mg_l"])
    study = dict(data["optimise"])
    study["vary"] = {path: bounds for path, bounds in study["vary"].items() if path in plant.paths()}
    optimise = roflow.optimise
    figures["optimise"] = timed(lambda: optimise(plant, **study))
    return figures | {"MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def main() -> None:
    waters = ("NaCl", "ions")
    print("water  totals  cold [s]  warm [ms]  optimise [s]  memory [MB]")
    for water, m in zip(waters, in_new_processes([[sys.executable, __file__, w] for w in waters], runs=5), strict=True):
        times = f"{m['cold']:9.2f} {1e3 * m['warm']:10.2f} {m['optimise']:13.2f}"
        print(f"{water:5} {m['totals']:7.0f} {times} {m['MB']:12.0f}")


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1]))) if sys.argv[1:] else main()
