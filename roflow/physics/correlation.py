"""Attach a source and a range of validity to a correlation."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
Ranges = Mapping[str, tuple[float, float]]


def correlation(source: str, valid: Ranges | None = None) -> Callable[[Function], Function]:
    """Decorate a correlation. `valid` maps attributes of the channel to ranges; outside them a result warns."""

    def attach(function: Function) -> Function:
        function.__dict__.update(source=source, valid=dict(valid or {}))
        return function

    return attach
