"""Time the design search beside that of version 0.1.0, on one core and on the same space.

Usage: python benchmarks/design_beside_release.py PYTHON BRIEF...

PYTHON is an interpreter that has version 0.1.0 installed. Each BRIEF is a file.
"""

import json
import subprocess
import sys
from pathlib import Path

# The keys that give this version the membranes, the ageing and the choices of 0.1.0.
SEARCH = """
import json, resource, sys, time, tomllib, roflow
with open(sys.argv[1], "rb") as file:
    brief = tomllib.load(file)
if roflow.__version__ != "0.1.0":
    brief["membrane_defaults"] = "original"
    brief["design"]["replacement"] = 0
    brief["search"] = brief.get("search", {}) | {"nanofiltration": False, "split_permeate": False}
best = roflow.design(brief).best
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps([roflow.__version__, time.process_time(), megabytes, best.description, best.result["cost.water"]]))
"""


def seconds_of_search(python: str, brief: Path) -> float:
    done = subprocess.run([python, "-c", SEARCH, brief], cwd=brief.parent, capture_output=True, text=True, check=True)
    version, seconds, megabytes, description, cost = json.loads(done.stdout)
    print(f"  {version}: {seconds:.0f} s of CPU, {megabytes:.0f} MB, {cost:.4f} USD/m3, {description}", flush=True)
    return seconds


if __name__ == "__main__":
    release, *briefs = sys.argv[1:]
    for name in briefs:
        print(name, flush=True)
        # This version runs before and after the release, which evens out a drift in the machine's speed.
        before, theirs, after = (
            seconds_of_search(python, Path(name).resolve()) for python in (sys.executable, release, sys.executable)
        )
        print(f"  {2 * theirs / (before + after):.2f} times as fast", flush=True)
