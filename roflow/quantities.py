"""Quantities with units as engineers write them."""

import math
import numbers
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from roflow.errors import InputError
from roflow.names import choose, quote
from roflow.numerals import NUMERAL, readings

ATMOSPHERE = 1.01325
ZERO_CELSIUS = 273.15

_GALLON, _FOOT, _PSI = 0.003785411784, 0.3048, 0.06894757293168361
_GFD = 1000 * _GALLON / _FOOT**2 / 24
_HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1, "hr": 1, "d": 24, "day": 24}


@dataclass(frozen=True, eq=False)
class Dimension:
    """A kind of quantity. Inside roflow, and in results, its values are in `unit`."""

    name: str
    unit: str
    us_unit: str
    # Everyday spellings, in lower case and without spaces. They spare most runs the import of pint.
    factors: dict[str, float] = field(repr=False)
    offsets: dict[str, float] = field(default_factory=dict, repr=False)


_PRESSURES = {"bar": 1, "atm": ATMOSPHERE, "psi": _PSI, "pa": 1e-5, "kpa": 0.01, "mpa": 10}
_SUFFIXED = {f"{u}{suffix}": f for u, f in _PRESSURES.items() for suffix in ("", "a", "(a)", "g", "(g)")}
_FLUXES = {"lmh": 1, "l/m2/h": 1, "l/(m2h)": 1, "l/m2h": 1, "l/h/m2": 1, "m/s": 3.6e6, "gfd": _GFD}

NUMBER = Dimension("plain number", "", "", {"": 1, "-": 1})
FRACTION = Dimension("fraction", "", "", {"": 1, "-": 1, "%": 0.01})
FLOW = Dimension(
    "flow",
    "m3/h",
    "gpm",
    {f"{v}/{t}": size / hours for v, size in (("m3", 1), ("l", 1e-3), ("gal", _GALLON)) for t, hours in _HOURS.items()}
    | {"gpm": _GALLON * 60, "gph": _GALLON, "gpd": _GALLON / 24, "mgd": 1e6 * _GALLON / 24, "mld": 1000 / 24},
)
PRESSURE = Dimension(
    "pressure", "bar", "psi", _SUFFIXED, {u: ATMOSPHERE for u in _SUFFIXED if u.endswith(("g", "(g)"))}
)
PRESSURE_DIFFERENCE = Dimension("pressure difference", "bar", "psi", _SUFFIXED)
TEMPERATURE = Dimension(
    "temperature",
    "degC",
    "degF",
    {"degc": 1, "c": 1, "celsius": 1, "k": 1, "kelvin": 1, "degf": 5 / 9, "f": 5 / 9, "fahrenheit": 5 / 9},
    dict.fromkeys(("k", "kelvin"), -ZERO_CELSIUS) | dict.fromkeys(("degf", "f", "fahrenheit"), -160 / 9),
)
CONCENTRATION = Dimension(
    "concentration",
    "mg/L",
    "mg/L",
    {"g/l": 1e3, "kg/m3": 1e3, "mg/l": 1, "g/m3": 1, "ppm": 1, "ug/l": 1e-3, "ppb": 1e-3, "ng/l": 1e-6},
)
MOLARITY = Dimension("molarity", "mmol/L", "mmol/L", {"mmol/l": 1, "mol/m3": 1, "mol/l": 1e3, "kmol/m3": 1e3})
LENGTH = Dimension("length", "m", "in", {"m": 1, "cm": 0.01, "mm": 1e-3, "in": 0.0254, "mil": 2.54e-5, "ft": _FOOT})
AREA = Dimension("area", "m2", "ft2", {"m2": 1, "ft2": _FOOT**2, "sqft": _FOOT**2})
FLUX = Dimension("flux", "L/m2/h", "gfd", _FLUXES)
WATER_PERMEABILITY = Dimension(
    "water permeability",
    "L/m2/h/bar",
    "gfd/psi",
    {f"{flux}/{p}": f / size for flux, f in _FLUXES.items() for p, size in _PRESSURES.items()},
)
FRICTION = Dimension("friction parameter", "atm s/m4", "atm s/m4", {"atms/m4": 1})
DIFFUSIVITY = Dimension("diffusivity", "m2/s", "m2/s", {"m2/s": 1, "cm2/s": 1e-4})
MOLAR_MASS = Dimension("molar mass", "g/mol", "g/mol", {"g/mol": 1, "kg/kmol": 1})
ACTIVATION = Dimension("activation temperature", "K", "K", {"k": 1})
POWER = Dimension("power", "kW", "kW", {"kw": 1, "w": 1e-3})
SPECIFIC_ENERGY = Dimension("specific energy", "kWh/m3", "kWh/kgal", {"kwh/m3": 1, "kwh/kgal": 1e-3 / _GALLON})
MONEY = Dimension("cost", "USD", "USD", {"usd": 1})
YEARLY_COST = Dimension("yearly cost", "USD/year", "USD/year", {"usd/year": 1, "usd/yr": 1})
WATER_COST = Dimension("cost of water", "USD/m3", "USD/kgal", {"usd/m3": 1, "usd/kgal": 1e-3 / _GALLON})
AREA_PRICE = Dimension("price an area", "USD/m2", "USD/ft2", {"usd/m2": 1, "usd/ft2": _FOOT**-2})
POWER_PRICE = Dimension("price a power", "USD/kW", "USD/kW", {"usd/kw": 1, "usd/w": 1e3})
FLOW_PRICE = Dimension("price a flow", "USD/(m3/h)", "USD/gpm", {"usd/(m3/h)": 1, "usd/gpm": 1 / (60 * _GALLON)})
ENERGY_PRICE = Dimension("price of energy", "USD/kWh", "USD/kWh", {"usd/kwh": 1, "usd/mwh": 1e-3})
MASS_PRICE = Dimension("price a mass", "USD/kg", "USD/lb", {"usd/kg": 1, "usd/lb": 1 / 0.45359237})
CONDUCTIVITY = Dimension("conductivity", "uS/cm", "uS/cm", {"us/cm": 1, "ms/cm": 1e3})
TIME = Dimension("time", "min", "min", {name: 60 * hours for name, hours in _HOURS.items()})
VOLUME = Dimension("volume", "m3", "gal", {"m3": 1, "l": 1e-3, "gal": _GALLON})
IONIC_STRENGTH = Dimension("ionic strength", "mol/kg", "mol/kg", {"mol/kg": 1})

_SYSTEM = ContextVar("system of units", default="si")
_QUANTITY = re.compile(rf"\s*({NUMERAL})\s*(.*?)\s*", re.DOTALL)
_PLAIN_DECIMAL = re.compile(r"[0-9]+(\.[0-9]+)?")
_LONGEST = 100
_PINT_WORDS = {"lmh": "(L/m**2/h)", "gfd": "(gal/ft**2/day)", "gpm": "(gal/min)", "gpd": "(gal/day)", "mils": "thou"}


@dataclass(frozen=True)
class Unit:
    """Converts between a unit that a user wrote and its dimension's own."""

    name: str
    factor: float
    offset: float = 0.0

    def to_base(self, value: Any) -> Any:
        return value * self.factor + self.offset

    def from_base(self, value: Any) -> Any:
        return (value - self.offset) / self.factor

    def write(self, base_value: float) -> str | float:
        """The value as a case file takes it, unrounded."""
        value = float(self.from_base(base_value))
        return f"{value!r} {self.name}" if self.name not in ("", "-") else value

    def show(self, base_value: float) -> str:
        return f"{self.from_base(base_value):.5g} {self.name}".rstrip(" -")


def unit(
    name: str, dimension: Dimension, where: str = "", molar_mass: float | None = None, gauge: bool = False
) -> Unit:
    """The unit called `name`, which must measure `dimension`.

    A molar mass (g/mol) admits molar concentrations. With `gauge`, a plain 'bar' is taken as, and renamed, 'barg'.
    """
    found = _find_unit(name, dimension)
    if found and gauge and dimension is PRESSURE and name.lower() != "atm":
        found = _find_unit(f"{name}g", dimension) or found
    if found is None and molar_mass and dimension is CONCENTRATION and (molar := _find_unit(name, MOLARITY)):
        found = Unit(name, molar.factor * molar_mass)
    if found is not None:
        return found
    if not dimension.unit:
        raise InputError(f"{where}: a {dimension.name} takes no unit, but has {quote(name)}.")
    examples = " or ".join(dict.fromkeys((dimension.unit, dimension.us_unit)))
    problem = f"{quote(name)} is not a unit of {dimension.name}" if name else "the unit is missing"
    raise InputError(f"{where}: {problem}. Use a unit such as {examples}.")


def split(raw: object, where: str) -> tuple[float, str]:
    """The number and the unit's name in a value such as '12 barg', 0.8 or a pint quantity."""
    if isinstance(raw, float) and math.isfinite(raw):
        return float(raw), ""
    if hasattr(raw, "magnitude") and hasattr(raw, "units"):
        if not isinstance(raw.magnitude, numbers.Real):
            raise InputError(f"{where}: {quote(raw)} is not one quantity. Give a single value.")
        return split(raw.magnitude, where)[0], f"{raw.units:~C}"
    if isinstance(raw, numbers.Real) and not isinstance(raw, bool):
        if not (abs(raw) < 10**300 if isinstance(raw, int) else math.isfinite(raw)):
            raise InputError(f"{where}: {quote(raw)} is not a finite number.")
        return float(raw), ""
    match = _QUANTITY.fullmatch(raw) if isinstance(raw, str) and len(raw) <= _LONGEST else None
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


@contextmanager
def shown_in(system: str) -> Iterator[None]:
    """Word the messages made inside, by this thread, in "si" or "us" units."""
    token = _SYSTEM.set(choose(system, ("si", "us"), "system of units"))
    try:
        yield
    finally:
        _SYSTEM.reset(token)


def shown_system() -> str:
    return _SYSTEM.get()


def shown_unit(dimension: Dimension) -> Unit:
    """The unit of messages. That of a pressure says that it is absolute."""
    name = dimension.us_unit if _SYSTEM.get() == "us" else dimension.unit
    if dimension is PRESSURE:
        return unit(f"{name}a", dimension)
    return Unit(name, 1.0) if name == dimension.unit else unit(name, dimension)


def show(value: float, dimension: Dimension) -> str:
    """A value and its unit for a message, in the system that `shown_in` has chosen."""
    return shown_unit(dimension).show(value)


@lru_cache(maxsize=1024)
def _find_unit(name: str, dimension: Dimension) -> Unit | None:
    tidy = unicodedata.normalize("NFKC", name.replace("º", "°"))
    for old, new in (("**", ""), ("^", ""), ("°", "deg"), ("\u03bc", "u"), ("·", " "), ("*", " "), ("$", "USD")):
        tidy = tidy.replace(old, new)
    key = "".join(tidy.split()).casefold()
    if key in dimension.factors:
        return Unit(name, dimension.factors[key], dimension.offsets.get(key, 0.0))
    if not key or not dimension.unit or dimension is TEMPERATURE:
        return None
    factor = pint_factor(tidy, dimension.unit) or pint_factor(tidy.lower(), dimension.unit)
    return Unit(name, factor) if factor else None


def pint_factor(name: str, target: str) -> float | None:
    """How many of `target` make one `name`, or None if pint does not know it or it measures something else."""
    expressions = []
    for text in (name.replace("\u2212", "-"), target):
        # pint computes whatever arithmetic it is given, so only words with one-digit powers reach it.
        if len(text) > _LONGEST or not re.fullmatch(r"(?:[A-Za-z_]++(?:-?[1-4](?!\d))?|/(?!/)|[(). ])++", text):
            return None
        text = re.sub(r"[A-Za-z_]+", lambda word: _PINT_WORDS.get(word[0].lower(), word[0]), text.replace(".", " "))
        expressions.append(re.sub(r"(?<=[A-Za-z])(-?\d)", r"**\1", text))
    try:
        return float(_registry().Quantity(1.0, expressions[0]).to(expressions[1]).magnitude)
    except Exception:  # pint's parser raises many unrelated types on text that is not a unit
        return None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("USD = [currency]")
    return registry
