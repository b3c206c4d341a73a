"""Time a sweep and the genetic algorithm, with imports left out.

python benchmarks/analysis.py
"""

import gc
import statistics
import time
import tracemalloc

import roflow

REPEATS = 3


def pump_grid(plant, counts):
    """Each of the three pumps over 5 % either side of its setting."""
    paths = ("p1.pressure", "p2.pressure", "p3.pressure")
    return {
        path: f"{0.95 * plant.get(path)}:{1.05 * plant.get(path)}:{count} bar"
        for path, count in zip(paths, counts, strict=True)
    }


def timed(work):
    """The median time of the work, and its last answer."""
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), answer


def sweep(counts):
    plant = roflow.example("eighteen-elements")
    return roflow.sweep(plant, pump_grid(plant, counts))


def python_peak(counts):
    gc.collect()
    tracemalloc.start()
    sweep(counts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def genetic(generations):
    plant = roflow.example("measured-element")
    vary = {"hp.pressure": ("600 psig", "1000 psig"), "feed.flow": ("8 L/min", "30 L/min")}
    return roflow.genetic(plant, minimise="specific_energy", vary=vary, population=50, generations=generations)


def main():
    len(sweep((2, 2, 2)).table)  # these two runs do the imports
    genetic(1)
    seconds, table = timed(lambda: sweep((10, 10, 10)).table)
    solved = (table["status"] == "solved").sum()
    print(f"Sweep, 18 elements: {solved:,} of {len(table):,} points solved in {seconds:.2f} s (limit 3 s)")
    peaks = python_peak((10, 10, 10)), python_peak((40, 10, 10))
    print(f"  peak Python memory: {peaks[0]:.1f} MB for 1,000 points, {peaks[1]:.1f} MB for 4,000")
    seconds, search = timed(lambda: genetic(99))
    print(f"Genetic algorithm, one element: {search.evaluations:,} evaluations in {seconds:.2f} s (limit 5 s)")


if __name__ == "__main__":
    main()
