"""How many random plants solve from cold: python benchmarks/convergence.py [FEASIBLE_PLANTS] [FIRST_SEED]"""

import itertools
import math
import statistics
import sys
import time
from collections import Counter

from random_plants import Trial, random_plant

import roflow

GOOD = ("solved", "solved, at another steady state", "refused, with the expected reason")


def verdict(trial: Trial) -> tuple[str, str]:
    try:
        result = roflow.Flowsheet.from_dict(trial.case).simulate()
    except roflow.SolveError as error:
        if not trial.reason:
            return "NOT SOLVED", str(error)
        return GOOD[2] if trial.reason in str(error) else "REFUSED FOR ANOTHER REASON", str(error)
    if trial.reason:
        return "SOLVED WITHOUT A SOLUTION", trial.reason
    same = all(math.isclose(result[path], value, rel_tol=1e-6) for path, value in trial.expected.items())
    return GOOD[0 if same else 1], ""


def main(feasible: int = 2000, first_seed: int = 0) -> None:
    counts: Counter[str] = Counter()
    seconds: dict[bool, list[float]] = {True: [], False: []}
    for seed in itertools.count(first_seed):
        trial = random_plant(seed)
        start = time.perf_counter()
        outcome, detail = verdict(trial)
        seconds[not trial.reason].append(time.perf_counter() - start)
        counts[outcome] += 1
        if outcome not in GOOD[::2]:
            print(f"seed {seed}: {outcome} ({trial.reason}) {detail}", flush=True)
        if len(seconds[True]) == feasible:
            break
    for outcome, count in counts.most_common():
        print(f"{count:6} {outcome}")
    for solvable, times in seconds.items():
        label = "with a solution" if solvable else "without"
        print(f"{len(times)} plants {label}: median {statistics.median(times):.3f} s, slowest {max(times):.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
