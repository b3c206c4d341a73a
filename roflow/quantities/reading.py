"""Read a value and its unit, as a user gives them."""

import math
import numbers
import re

from roflow.errors import InputError
from roflow.names import quote
from roflow.numerals import NUMERAL, readings
from roflow.quantities.bases import MolarMass, hardness_as_equivalents, has_basis, ion_refusal, ion_unit
from roflow.quantities.dimensions import CONCENTRATION, MOLARITY, PRESSURE, Dimension
from roflow.quantities.spellings import LONGEST_TEXT, Unit, ambiguity, find_unit, is_unit, refusal

_QUANTITY = re.compile(rf"\s*({NUMERAL})\s*(.*?)\s*", re.DOTALL)
_PLAIN_DECIMAL = re.compile(r"[0-9]+(\.[0-9]+)?")
_LARGEST_INTEGER = 10**300  # A larger one may not fit in a float.
# Units that are made only of symbols to which pint and the trade give the same meaning.
_SHARED_SYMBOLS = re.compile(
    r"(?!mg/[dhs])"  # The trade would read mg/d as million gallons a day.
    r"(?:"
    r"(?!mPa|mWh)"  # It would take these for mega.
    r"(?:[kcm\u00b5\u03bcn]?(?:[mglLsW]|mol|bar|Pa|Wh)|MPa|h|d|min|psi|atm|gal|ft|in|K|°[CF]|%|ppm|USD)"
    r"(?![^\W\d])"
    r"|[-*/\d]"
    r")*"
)


def unit(
    name: str, dimension: Dimension, where: str = "", molar_mass: float | None = None, gauge: bool = False
) -> Unit:
    """Find the unit that is called `name`.

    Parameters
    ----------
    name
        The unit as a user wrote it.
    dimension
        What it must measure.
    where
        The place in the input, with which an error starts.
    molar_mass
        In g/mol. It admits molar concentrations. A `MolarMass` also admits equivalents, and bases such as "as N".
    gauge
        Whether a plain "bar" is to be taken as "barg", and renamed so.

    Raises
    ------
    InputError
        If `name` is not a unit of the dimension. The message says what to write instead.
    """
    if isinstance(molar_mass, MolarMass) and dimension is CONCENTRATION:
        found = ion_unit(name, molar_mass)
        if found:
            return found
        reason = ion_refusal(name, molar_mass)
        if reason:
            raise InputError(f"{where}: {reason}")
    if dimension.unit == "meq/L":
        found = hardness_as_equivalents(name)
        if found:
            return found
    for ask_pint in (False, True):  # pint is slow to import, so it is the last resort.
        found = find_unit(name, dimension, gauge, ask_pint)
        if found:
            return found
        if molar_mass and dimension is CONCENTRATION:
            molar = find_unit(name, MOLARITY, gauge, ask_pint)
            if molar:
                return Unit(name, molar.factor * molar_mass)
    raise InputError(f"{where}: {refusal(name, dimension)}")


def split(raw: object, where: str) -> tuple[float, str]:
    """Split a value such as "12 barg", 0.8 or a pint quantity into its number and its unit's name."""
    if isinstance(raw, float) and math.isfinite(raw):
        return float(raw), ""
    if hasattr(raw, "magnitude") and hasattr(raw, "units"):
        magnitude = raw.magnitude
        if getattr(magnitude, "shape", None) == ():  # a NumPy scalar, or an array of no dimensions
            magnitude = magnitude.item()
        if not isinstance(magnitude, numbers.Real):
            raise InputError(f"{where}: {quote(raw)} is not one quantity. Give a single value.")
        number, _ = split(magnitude, where)
        return number, _pint_name(raw.units, where)
    if isinstance(raw, numbers.Real) and not isinstance(raw, bool):
        is_finite = abs(raw) < _LARGEST_INTEGER if isinstance(raw, int) else math.isfinite(raw)
        if not is_finite:
            raise InputError(f"{where}: {quote(raw)} is not a finite number.")
        return float(raw), ""
    return _split_text(raw, where)


def _split_text(raw: object, where: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(raw) if isinstance(raw, str) and len(raw) <= LONGEST_TEXT else None
    numeral, name = match.groups() if match else ("", "")
    if _PLAIN_DECIMAL.fullmatch(numeral):
        return float(numeral), name
    by_decimal_mark = readings(numeral) if numeral else {}
    if not by_decimal_mark:
        raise InputError(f"{where}: {quote(raw)} is not a quantity. Write a number, then its unit if it has one.")
    if "," in numeral and len(set(by_decimal_mark.values())) > 1:
        choices = f"{by_decimal_mark['.']:g} or {by_decimal_mark[',']:g}"
        raise InputError(f"{where}: {quote(raw)} could mean {choices}. Write one of those.")
    return by_decimal_mark["." if "." in by_decimal_mark else ","], name


def unit_in(text: str) -> str:
    """The unit's name in a quantity that has been checked before."""
    match = _QUANTITY.fullmatch(text)
    return match[2] if match else ""


def parse(raw: object, dimension: Dimension, where: str, molar_mass: float | None = None, gauge: bool = False) -> float:
    """Convert a user's value to the dimension's own unit. The other parameters are those of `unit`."""
    number, name = split(raw, where)
    return float(unit(name, dimension, where, molar_mass, gauge).to_base(number))


def as_gauge(raw: object, dimension: Dimension, where: str) -> object:
    """Rewrite "12 bar" as "12 barg", so that it means the same in any case. Any other quantity is left as it is."""
    if dimension is not PRESSURE:
        return raw
    number, name = split(raw, where)
    gauge_name = unit(name, dimension, where, gauge=True).name
    if gauge_name == name:
        return raw
    return f"{repr(number).removesuffix('.0')} {gauge_name}"


def is_quantity(text: str) -> bool:
    """Whether `text` is a number and a known unit, of whatever dimension."""
    return is_unit(unit_in(text)) or has_basis(unit_in(text))


def _pint_name(units: object, where: str) -> str:
    """Name a pint unit. It is spelt in full where a symbol might mean something else to roflow than to pint."""
    symbols = f"{units:~C}"
    full_name = f"{units:C}"
    if re.search(r"\bbarrel\b", full_name):
        raise InputError(f"{where}: pint's barrel is 31.5 gallons, and the trade's is 42. Use its oil_barrel.")
    if _SHARED_SYMBOLS.fullmatch(symbols) and not ambiguity(symbols.replace("**", "")):
        return symbols
    return full_name
