"""roflow beside WaterTAP: python benchmarks/versus_watertap.py PYTHON

PYTHON is an interpreter with `pip install watertap pyomo-pounce`. WaterTAP is no dependency of roflow.
"""

import json
import sys
import tempfile
from pathlib import Path

from speed import command_for, in_new_processes

import roflow


def case_of(pressures: list[int], elements: int) -> "roflow.Flowsheet":
    case = roflow.example("eighteen-elements").to_dict()
    units, stages = case["units"], range(1, len(pressures) + 1)
    case["units"] = {"feed": units["feed"], "product": units["product"] | {"inlet": [f"s{n}.permeate" for n in stages]}}
    for n, pressure in zip(stages, pressures, strict=True):
        case["units"][f"p{n}"] = units[f"p{n}"] | {"pressure": f"{pressure} bar"}
        case["units"][f"s{n}"] = units[f"s{n}"] | {"elements": elements}
    return roflow.Flowsheet.from_dict(case)


def main(python: str) -> None:
    script = str(Path(__file__).with_name("watertap_plant.py"))
    for pressures, elements in (([60], 1), ([48, 60, 72], 6)):
        with tempfile.TemporaryDirectory() as folder:
            case_of(pressures, elements).save(case := Path(folder) / "case.toml")
            commands = (
                command_for(case, [f"{pressures[0] + change} bar" for change in (1, 0)]),
                [python, script, json.dumps([pressures, elements, 13])],
            )
            ours, theirs = in_new_processes(commands, runs=7)
        print(f"{len(pressures) * elements} element(s)     roflow    WaterTAP   ratio")
        for key in ("imports", "cold", "warm", "recovery"):
            print(f"  {key:10} {ours[key]:10.5f} {theirs[key]:10.5f} {theirs[key] / ours[key]:9.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
