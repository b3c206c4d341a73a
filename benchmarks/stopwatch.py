"""Wall time and CPU time, that of finished child processes included."""

import os
import time


class Stopwatch:
    def __init__(self) -> None:
        self._started = self._now()

    @staticmethod
    def _now() -> dict[str, float]:
        times = os.times()
        return {"wall": time.perf_counter(), "CPU": time.process_time() + times.children_user + times.children_system}

    def read(self) -> dict[str, float]:
        return {clock: seconds - self._started[clock] for clock, seconds in self._now().items()}
