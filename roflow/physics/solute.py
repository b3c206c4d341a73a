"""What the correlations need to know about a dissolved substance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Solute:
    name: str
    molar_mass: float  # g/mol
    particles: float  # into which one formula unit dissolves
    diffusivity: float  # m2/s at 25 degC
    osmotic_coefficient: float | str  # a constant, or the name of a curve in `osmotic.CURVES`


def dissolved(solutes: Sequence[Solute], concentrations: Sequence[Any]) -> Any:
    """Total dissolved solids, in the unit of `concentrations`."""
    return sum(concentrations)
