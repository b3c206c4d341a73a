"""What a stream carries of each ion. Totals are conserved when streams mix, which pH and species are not."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo.core import sqrt

from roflow.physics.water import saline_density

Amounts = Mapping[str, Any]  # mmol/L by total, and meq/L of alkalinity; a total that is left out is zero
ALKALINITY, CARBON = "alkalinity", "TIC"


class Total(NamedTuple):
    molar_mass: float  # g/mol of the form in which mg/L are given
    charge: int


# NH4, PO4, B, SiO2 and TIC include all their acid-base forms. TIC is as C; alkalinity is as CaCO3, and may be negative.
TOTALS = {
    "Na": Total(22.9898, 1),
    "K": Total(39.0983, 1),
    "NH4": Total(18.039, 1),
    "Ca": Total(40.08, 2),
    "Mg": Total(24.305, 2),
    "Sr": Total(87.62, 2),
    "Ba": Total(137.33, 2),
    "Cl": Total(35.453, -1),
    "Br": Total(79.904, -1),
    "NO3": Total(62.005, -1),
    "F": Total(18.9984, -1),
    "PO4": Total(94.971, -1),
    "SO4": Total(96.064, -2),
    "B": Total(10.81, 0),
    "SiO2": Total(60.0843, 0),
    CARBON: Total(12.0111, 0),
    ALKALINITY: Total(50.045, -1),
}
# The species of each total that has several, with their charges, from the most acid. Each is one more base.
FORMS = {
    CARBON: {"CO2": 0, "HCO3": -1, "CO3": -2},
    "B": {"B": 0, "borate": -1},
    "SiO2": {"SiO2": 0, "H3SiO4": -1},
    "NH4": {"NH4": 1, "NH3": 0},
    "PO4": {"PO4": -1, "HPO4": -2},
}
# Those that have a permeability. Hydroxide shares that of hydrogen, so that pure water has no potential.
SPECIES_OF = {name: tuple(FORMS.get(name, [name])) for name in TOTALS} | {ALKALINITY: ("H",)}
SPECIES = tuple(form for forms in SPECIES_OF.values() for form in forms)
BICARBONATE, CARBONATE, BORIC_ACID = 61.017, 60.009, 61.833  # g/mol
_WEIGHED_AS = {name: total.molar_mass for name, total in TOTALS.items()} | {"B": BORIC_ACID}


def positive_part(value: Any) -> Any:
    """Has a slope at zero, and yet leaves no rounding error of a negative value."""
    return 0.5 * (value + sqrt(value**2 + 1e-40))


def charge(amounts: Amounts) -> Any:
    """meq/L, which is zero in every stream."""
    return sum(TOTALS[name].charge * amount for name, amount in amounts.items() if TOTALS[name].charge)


def salinity(amounts: Amounts) -> Any:
    """mg/L, with alkalinity weighed as bicarbonate. That needs no pH, and overstates the TDS only at a high one."""
    others = sum(_WEIGHED_AS[name] * amount for name, amount in amounts.items() if name not in (CARBON, ALKALINITY))
    return others + BICARBONATE * positive_part(amounts.get(ALKALINITY, 0.0))


def water_content(salinity: Any, celsius: Any) -> Any:
    """kg of water in a m3, from mg/L. An amount over this is a molality."""
    return saline_density(celsius, 1e-3 * salinity) - 1e-3 * salinity
