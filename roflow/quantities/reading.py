"""Read a value and its unit."""

import math
import numbers
import re
from typing import Any

from roflow.errors import InputError
from roflow.names import quote
from roflow.numerals import NUMERAL, readings
from roflow.quantities.bases import MolarMass, has_basis, ion_refusal, ion_unit
from roflow.quantities.dimensions import CONCENTRATION, MOLARITY, PRESSURE, Dimension
from roflow.quantities.spellings import LONGEST, Unit, ambiguity, find_unit, is_unit, refusal

_QUANTITY = re.compile(rf"\s*({NUMERAL})\s*(.*?)\s*", re.DOTALL)
_PLAIN_DECIMAL = re.compile(r"[0-9]+(\.[0-9]+)?")
# Symbols to which pint and the trade give one meaning.
_SHARED_SYMBOLS = re.compile(
    r"(?!mg/[dhs])(?:(?!mPa|mWh)(?:[kcm\u00b5\u03bcn]?(?:[mglLsW]|mol|bar|Pa|Wh)|MPa|h|d|min|psi|atm|gal|ft|in|K|°[CF]|%|ppm|USD)(?![^\W\d])"
    r"|[-*/\d])*"
)


def unit(
    name: str, dimension: Dimension, where: str = "", molar_mass: float | None = None, gauge: bool = False
) -> Unit:
    """The unit called `name`, which must measure `dimension`.

    A molar mass (g/mol) admits molar concentrations, and a `MolarMass` also equivalents and bases such as 'as N'.
    With `gauge`, a plain 'bar' is taken as, and renamed, 'barg'.
    """
    if isinstance(molar_mass, MolarMass) and dimension is CONCENTRATION:
        if found := ion_unit(name, molar_mass):
            return found
        if reason := ion_refusal(name, molar_mass):
            raise InputError(f"{where}: {reason}")
    for rare in (False, True):  # the second may import pint
        if found := find_unit(name, dimension, gauge, rare):
            return found
        if molar_mass and dimension is CONCENTRATION and (molar := find_unit(name, MOLARITY, gauge, rare)):
            return Unit(name, molar.factor * molar_mass)
    raise InputError(f"{where}: {refusal(name, dimension)}")


def split(raw: object, where: str) -> tuple[float, str]:
    """The number and the unit's name in a value such as '12 barg', 0.8 or a pint quantity."""
    if isinstance(raw, float) and math.isfinite(raw):
        return float(raw), ""
    if hasattr(raw, "magnitude") and hasattr(raw, "units"):
        magnitude = raw.magnitude.item() if getattr(raw.magnitude, "shape", None) == () else raw.magnitude
        if not isinstance(magnitude, numbers.Real):
            raise InputError(f"{where}: {quote(raw)} is not one quantity. Give a single value.")
        return split(magnitude, where)[0], _pint_name(raw.units, where)
    if isinstance(raw, numbers.Real) and not isinstance(raw, bool):
        if not (abs(raw) < 10**300 if isinstance(raw, int) else math.isfinite(raw)):
            raise InputError(f"{where}: {quote(raw)} is not a finite number.")
        return float(raw), ""
    match = _QUANTITY.fullmatch(raw) if isinstance(raw, str) and len(raw) <= LONGEST else None
    if match and _PLAIN_DECIMAL.fullmatch(match[1]):
        return float(match[1]), match[2]
    values = readings(match[1]) if match else {}
    if match is None or not values:
        raise InputError(f"{where}: {quote(raw)} is not a quantity. Write a number, then its unit if it has one.")
    if "," in match[1] and len(set(values.values())) > 1:
        raise InputError(f"{where}: {quote(raw)} could mean {values['.']:g} or {values[',']:g}. Write one of those.")
    return values.get(".", values.get(",", math.nan)), match[2]


def unit_in(text: str) -> str:
    """The unit's name in a quantity that has been checked before."""
    match = _QUANTITY.fullmatch(text)
    return match[2] if match else ""


def parse(raw: object, dimension: Dimension, where: str, molar_mass: float | None = None, gauge: bool = False) -> float:
    """A user's value in the dimension's own unit."""
    number, name = split(raw, where)
    return float(unit(name, dimension, where, molar_mass, gauge).to_base(number))


def as_gauge(raw: object, dimension: Dimension, where: str) -> object:
    """'12 bar' as '12 barg', so that it means the same in any case. Any other quantity is returned as it is."""
    if dimension is not PRESSURE:
        return raw
    number, name = split(raw, where)
    proper = unit(name, dimension, where, gauge=True).name
    return raw if proper == name else f"{repr(number).removesuffix('.0')} {proper}"


def is_quantity(text: str) -> bool:
    """Whether `text` is a number and a known unit, of whatever dimension."""
    return is_unit(unit_in(text)) or has_basis(unit_in(text))


def _pint_name(units: Any, where: str) -> str:
    """Full names, where a symbol might mean something else to roflow than it did to pint."""
    short, full = f"{units:~C}", f"{units:C}"
    if re.search(r"\bbarrel\b", full):
        raise InputError(f"{where}: pint's barrel is 31.5 gallons, and the trade's is 42. Use its oil_barrel.")
    return short if _SHARED_SYMBOLS.fullmatch(short) and not ambiguity(short.replace("**", "")) else full
