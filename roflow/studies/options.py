"""Validate the plain options of a study, whether they come from a call or from the case file."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeAlias

from roflow.case import schema
from roflow.errors import InputError
from roflow.names import quote
from roflow.plant.flowsheet import Flowsheet, PyomoSolver


class DaskClient(Protocol):
    """A ``dask.distributed.Client``."""

    @property
    def scheduler_info(self) -> Callable[..., object]:
        """Describes the cluster."""


#: A function that a study calls with the number of steps that are done, and their total.
Progress: TypeAlias = Callable[[int, int], None]
#: A Dask client, or the address of a Dask scheduler.
Scheduler: TypeAlias = str | DaskClient
#: A Pyomo solver, or its name.
Solver: TypeAlias = str | PyomoSolver


def over_case_table(plant: Flowsheet | None, name: str, given: Mapping[str, object]) -> dict[str, Any]:
    """The options of a call, with those that are None filled in from the case's table `name`.

    The table may hold no key that `given` lacks. An option that neither states is left out.
    """
    table = {} if plant is None else schema.table(plant.section(name) or {}, given, name)
    return table | {key: value for key, value in given.items() if value is not None}


def whole_number(value: object, name: str, lowest: int, highest: int) -> int:
    """The option `name`, which must be a whole number from `lowest` to `highest`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be a whole number from {lowest:,} to {highest:,}, not {quote(value)}.")
    return int(value)


def positive_number(value: object, name: str, highest: float) -> float:
    """The option `name`, which must be a number above zero and at most `highest`."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= highest:
        raise InputError(f"{name} must be a number above 0 and at most {highest:g}, not {quote(value)}.")
    return float(value)


def switch(value: object, name: str) -> bool:
    """The option `name`, which must be true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {quote(value)}.")
    return value
