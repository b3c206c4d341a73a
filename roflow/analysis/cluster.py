"""A Dask cluster as a place to run tasks."""

import logging
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from roflow import __version__
from roflow.errors import InputError
from roflow.names import quote

# In seconds.
_TO_CONNECT = 4
_FOR_FIRST_WORKER = 10
_FOR_NEW_WORKER = 60
_BETWEEN_LOOKS = 2


class Cluster:
    """A task carries all that it needs, so the scheduler can give a dead worker's tasks to any other."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "A scheduler needs Dask, which is not installed. Install roflow with its cluster extra, "
                'roflow[cluster], or run: pip install "dask[distributed]"'
            ) from None
        self._failures = (OSError, CancelledError, distributed.KilledWorker)
        self._borrowed = isinstance(scheduler, distributed.Client)
        self._client = scheduler if self._borrowed else _connect(distributed, scheduler)
        if self._client.status != "running":
            raise InputError("The Dask client is closed. Make a new one.")
        self._address = self._client.scheduler.address
        try:
            self._wait_for_workers(_FOR_FIRST_WORKER)
            self._check_versions()
        except BaseException:
            self.close()
            raise

    def submit(self, *call: Any) -> Any:
        if self._client.status != "running":
            raise self._lost()
        return self._client.submit(*call, pure=False)

    def result(self, job: Any) -> bytes:
        while True:
            if time.monotonic() - self._looked > _BETWEEN_LOOKS:
                self._wait_for_workers(_FOR_NEW_WORKER)
            try:
                return job.result(timeout=_BETWEEN_LOOKS)
            except TimeoutError:
                if job.status == "error":
                    raise
            except self._failures as error:
                if job.status == "error" and isinstance(error, OSError):  # the task's own error
                    raise
                raise self._lost() from None

    def cancel(self, job: Any) -> None:
        job.release()

    def close(self) -> None:
        if not self._borrowed:
            # A client that has lost its scheduler logs a traceback as it closes.
            log = logging.getLogger("distributed.client")
            was_disabled, log.disabled = log.disabled, True
            try:
                with suppress(OSError):
                    self._client.close(timeout=_TO_CONNECT)
            finally:
                log.disabled = was_disabled

    def _wait_for_workers(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not (count := self._count_workers()):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The Dask scheduler at {self._address} has had no workers for {seconds:g} s. "
                    f"Start one with: dask worker {self._address}"
                )
            time.sleep(0.2)
        self.count, self._looked = count, time.monotonic()

    def _count_workers(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return len(self._client.nthreads())
        except self._failures:
            raise self._lost() from None

    def _check_versions(self) -> None:
        def version() -> str:  # a local function travels whole, so it runs even where roflow is missing
            try:
                return "roflow " + __import__("roflow").__version__
            except ImportError:
                return "no roflow"

        for worker, found in self._client.run(version, on_error="ignore").items():
            if found != f"roflow {__version__}":
                raise InputError(f"The Dask worker at {worker} has {found}. Install roflow {__version__} there.")

    def _lost(self) -> InputError:
        return InputError(f"The Dask cluster at {self._address} stopped, or its workers keep dying. Start it again.")


def _connect(distributed: Any, scheduler: Any) -> Any:
    address = getattr(scheduler, "scheduler_address", scheduler)
    form = "such as tcp://HOST:8786, as `dask scheduler` prints it"
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"The scheduler must be a Dask client or an address {form}, not {quote(scheduler)}.")
    try:
        return distributed.Client(address.strip(), timeout=_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError):
        raise InputError(
            f"Cannot reach a Dask scheduler at {quote(address)}. Check that it is running, and give an address {form}."
        ) from None
