"""How many random high-recovery plants solve from cold: python benchmarks/high_recovery_convergence.py [COUNT] [SEED]

A plant is feasible if it solves from cold, or if small warm steps reach it from a plant of the same shape. Each is then
posed again from cold, with its pressure or recovery free and a target that it is known to meet.
"""

import contextlib
import itertools
import statistics
import sys
import time
from collections import Counter
from typing import Any

from high_recovery_plants import Draw, random_plant

import roflow

_STEPS = 25


def settings_of(plant: Any) -> dict[str, float]:
    quantities = map(plant.quantity, plant.paths())
    own = (
        q.path for q in quantities if q.is_setting and not (q.whole or q.setting.linked or q.setting.rule.shapes_plant)
    )
    return {path: plant.get(path) for path in own}


def walked(draw: Draw) -> Any:
    """The solution that warm steps reach from the middle of every range, or None."""
    plant = draw.build(draw.middle)
    start, end = settings_of(plant), settings_of(draw.build(draw.numbers))
    moved, result = [path for path in start if start[path] != end[path]], None
    for step in range(_STEPS + 1):
        plant.assign({path: start[path] + (end[path] - start[path]) * step / _STEPS for path in moved})
        result = None
        with contextlib.suppress(roflow.SolveError):
            result = plant.simulate()
    return result


def cold(plant: Any, seconds: list[float]) -> Any:
    """The result, or the error."""
    start = time.process_time()
    try:
        return plant.simulate()
    except roflow.SolveError as error:
        return error
    finally:
        seconds.append(time.process_time() - start)


def main(feasible: int = 300, first_seed: int = 0) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    seconds: list[float] = []
    for seed in itertools.count(first_seed):
        draw = random_plant(seed)
        result = found = cold(draw.build(draw.numbers), seconds)
        if isinstance(found, roflow.SolveError) and (result := walked(draw)) is None:
            counts[draw.kind, "refused, and not reached by steps"] += 1
            print(f"seed {seed}, {draw.kind}, refused: {found}", flush=True)
            continue
        posed, target = draw.build(draw.numbers), "cc.peak_pressure" if draw.control == "cc.recovery" else "recovery"
        posed.set(draw.control, "free")
        posed.target(target, f"{result[target]!r} {posed.quantity(target).dimension.unit}")
        for how, outcome in (("as given", found), ("by a target", cold(posed, seconds))):
            failed = isinstance(outcome, roflow.SolveError)
            counts[draw.kind, f"{'NOT SOLVED' if failed else 'solved'} {how}"] += 1
            if failed:
                print(f"seed {seed}, {draw.kind}, NOT SOLVED {how}: {outcome}", flush=True)
        if not (feasible := feasible - 1):
            break
    for (kind, outcome), count in sorted(counts.items()):
        print(f"{count:5} {kind}: {outcome}")
    print(
        f"CPU time of a cold solve or a refusal: median {statistics.median(seconds):.3f} s, most {max(seconds):.2f} s"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
