"""A sign function with its step rounded."""

from typing import Any

from pyomo.core import tanh

_CEILING = 300.0  # the slope of tanh overflows near 710 in the AMPL library, through which outside solvers read models


def rounded_sign(x: Any) -> Any:
    """tanh(x), within 1e-10, for any x."""
    return tanh(x / (1 + (x / _CEILING) ** 4) ** 0.25)
