"""Two workers against one on a long sweep, and the memory of a sweep that streams to disk. Linux and macOS.

python benchmarks/scale.py
"""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from analysis import pump_grid

import roflow


def compare_workers():
    plant = roflow.example("eighteen-elements")
    roflow.sweep(plant, pump_grid(plant, (2, 2, 2)))  # does the imports
    seconds, tables = {1: [], 2: []}, {}
    for workers in (1, 2) * 5:  # in turns, so that a slow spell of the machine hits both alike
        start = time.perf_counter()
        done = roflow.sweep(plant, pump_grid(plant, (20, 20, 20)), workers=workers)
        seconds[workers].append(time.perf_counter() - start)
        tables[workers] = done.table[done.outputs]
    for workers, times in seconds.items():
        print(f"{workers} worker(s): {done.summary()} in {', '.join(f'{t:.1f}' for t in times)} s")
    speed_up = statistics.median(seconds[1]) / statistics.median(seconds[2])
    difference = (tables[2] / tables[1] - 1).abs().max().max()
    print(f"Speed-up {speed_up:.2f} (at least 1.6); largest relative difference {difference:.1e}")


def stream(count):
    """Runs in a process of its own, so that the peak is this sweep's."""
    plant = roflow.example("eighteen-elements")
    with tempfile.TemporaryDirectory() as folder:
        out, start = Path(folder) / "sweep.csv", time.perf_counter()
        done = roflow.sweep(plant, pump_grid(plant, (count // 400, 20, 20)), out=out)
        seconds, size = time.perf_counter() - start, out.stat().st_size / 2**20
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Streamed to CSV: {done.summary()} in {seconds:.1f} s; file {size:.1f} MB; peak memory {peak:.0f} MB")


if __name__ == "__main__":
    if sys.argv[1:]:
        stream(int(sys.argv[1]))
    else:
        for count in (10_000, 100_000):
            subprocess.run([sys.executable, __file__, str(count)], check=True)
        compare_workers()
