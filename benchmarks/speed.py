"""roflow's own timings: python benchmarks/speed.py. Every figure is the median of several runs."""

import json
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import roflow
from roflow.case.catalogue import examples


def timed(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def series(elements: int, solutes: int) -> dict:
    """The eighteen-element plant, cut into more and shorter elements and given trace solutes."""
    case = roflow.example("eighteen-elements").to_dict()
    membrane, traces = case["membranes"]["sw"], [f"x{index}" for index in range(1, solutes)]
    membrane |= {"area": f"{37 * 18 / elements} m2", "length": f"{18 / elements} m"}
    membrane["solute_permeability"] |= {name: f"{0.1 * index} LMH" for index, name in enumerate(traces, start=1)}
    case["solutes"] = {name: {"molar_mass": "100 g/mol"} for name in traces}
    case["units"]["feed"]["solutes"] |= dict.fromkeys(traces, "1 mg/L")
    for stage in ("s1", "s2", "s3"):
        case["units"][stage]["elements"] = elements // 3
    return case


def measure(case: Path, pressures: list[str]) -> dict[str, float]:
    """In a process that has solved nothing yet."""
    imports = timed(lambda: roflow.Flowsheet)
    plants = []
    cold = timed(lambda: (plants.append(roflow.load(case)), plants[0].simulate()))
    [plant] = plants
    recovery = plant.simulate()["recovery"]
    warm = [timed(lambda p=p: (plant.set("p1.pressure", p), plant.simulate())) for p in pressures * 10]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"imports": imports, "cold": cold, "warm": statistics.median(warm), "recovery": recovery, "MB": megabytes}


def in_new_processes(commands: Sequence[list[str]], runs: int) -> list[dict[str, float]]:
    """The medians of what each command prints. The commands take turns, so that a slow spell hits them alike."""
    samples: list[list[dict[str, float]]] = [[] for _ in commands]
    for _ in range(runs):
        for command, taken in zip(commands, samples, strict=True):
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            taken.append(json.loads(output.splitlines()[-1]))
    return [{key: statistics.median(sample[key] for sample in taken) for key in taken[0]} for taken in samples]


def command_for(case: Path, pressures: list[str]) -> list[str]:
    return [sys.executable, __file__, str(case), *pressures]


def main() -> None:
    sizes = ((18, 1), (180, 1), (1800, 1), (18, 10), (18, 100))
    with tempfile.TemporaryDirectory() as folder:
        cases = [Path(folder) / f"{index}.toml" for index in range(len(sizes))]
        for size, case in zip(sizes, cases, strict=True):
            roflow.Flowsheet.from_dict(series(*size)).save(case)
        figures = in_new_processes([command_for(case, ["49 bar", "48 bar"]) for case in cases], runs=7)
    print("elements  solutes  imports [s]  cold [ms]  warm [ms]  memory [MB]")
    for (elements, solutes), m in zip(sizes, figures, strict=True):
        times = f"{m['imports']:12.2f} {1e3 * m['cold']:10.1f} {1e3 * m['warm']:10.2f}"
        print(f"{elements:8} {solutes:8} {times} {m['MB']:12.0f}")
    plant, vary = roflow.example("eighteen-elements"), {f"p{n}.pressure": ("30 bar", "83 bar") for n in (1, 2, 3)}
    optimise = roflow.optimise
    seconds = timed(lambda: optimise(plant, minimise="specific_energy", vary=vary, subject_to=["recovery >= 0.6"]))
    print(f"optimising three pressures: {seconds:.2f} s")
    for arguments in (["--help"], ["run", str(examples()["arab-potash"])]):
        command = [sys.executable, "-m", "roflow", *arguments]
        runs = [timed(lambda c=command: subprocess.run(c, capture_output=True, check=True)) for _ in range(7)]
        print(f"roflow {arguments[0]}: {statistics.median(runs):.2f} s")


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(Path(sys.argv[1]), sys.argv[2:])))
    else:
        main()
