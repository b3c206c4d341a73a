"""What the correlations need to know about a dissolved substance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

SALTS = ("NaCl", "seawater")


@dataclass(frozen=True)
class Solute:
    name: str
    molar_mass: float  # g/mol
    particles: float  # into which one formula unit dissolves
    diffusivity: float  # m2/s at 25 degC
    osmotic_coefficient: float | str  # a constant, or the name of a curve in `osmotic.CURVES`
    is_ion: bool = False  # one of the totals of an ionic plant, which come before its other solutes
    signed: bool = False  # it may be negative, as alkalinity may
    solids: float = 1.0  # what it adds to the dissolved solids, for each of its own mg


def dissolved(solutes: Sequence[Solute], concentrations: Sequence[Any]) -> Any:
    """Total dissolved solids, in the unit of `concentrations`."""
    if not solutes or not solutes[0].is_ion:
        return sum(concentrations)
    pairs = (
        (s, 0.5 * (c + (c**2 + 1e-18) ** 0.5) if s.signed else c) for s, c in zip(solutes, concentrations, strict=True)
    )
    return sum(solute.solids * level for solute, level in pairs if solute.solids)
