"""Decide what the spelling of a unit means for one kind of quantity, or say why it is refused."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from roflow.names import quote
from roflow.quantities import dimensions as d
from roflow.quantities import products, words
from roflow.quantities.dimensions import Dimension

LONGEST = 100
_SIGNS = {"**": "", "^": "", "°": "deg", "\u03bc": "u", "\u2212": "-", "\u2044": "/"}
_SIGNS |= dict.fromkeys("·*\u22c5\u2219\u2022\u00d7", " ")
_PHRASES = (
    (r"(?i)(?:\bUS ?|(?<![^\W\d])|(?<=\b(?-i:[kM])))\$(?:US\b)?", "USD"),
    (r"(?i) per ", "/"),
    (r"(?i)\b(?:cubic|cu)[ ._]+([a-z]+)\b\.?", r"\g<1>3"),
    (r"(?i)\b(?:square|sq)[ ._]+([a-z]+)\b\.?", r"\g<1>2"),
    (r"(?i) cubed\b", "3"),
    (r"(?i) squared\b", "2"),
    (r"(?i)\b(us|uk|imp|imperial)[ .]+(?=gal|gp|mgd)", r"\1"),
    (r"\bMm3|(?i:\b(?:million|mio\.?) ?m3)", "mcm"),
    (r"(?i)/ ?1,?000 ?gal", "/kgal"),
    (r"\b([MUN]G) ?/ ?ML\b", r"\1/mL"),
    (r"(?i)\bgr ?/ ?gal", "grain/gal"),
    (
        r"(?i)\b(mm|cm|m|ft|in)[ ._]?(?:h2o|w\.?c\.?|ws|c\.?a\.?|ce|aq|(?:of )?(?:water|head))(?=[ag]?\b)",
        r"\1 waterhead ",
    ),
    (r"(?i)\b(mm|cm|m|ft|in)[ .]?w\.?g\b\.?", r"\1 waterhead g"),
    (r"(?i)\b(mm|cm|in)[ _]hg\b", r"\1hg"),
    (r"(?i)(?<![a-z])(h|hr|s|d)(bar|m2|[km]?pa|atm|psi)\b(?<!hpa)(?<!dbar)", r"\1 \2"),
)
# The catalogue's own spellings need none of these patterns, and compiling them would slow the first case by a fifth.
_PLAIN = frozenset((
    *("", "%", "K", "degC", "m", "mm", "mil", "m2", "ft2", "m2/s", "m3/h", "m3/d", "gpd", "L/m2/h", "L/m2/h/bar"),
    *("bar", "bara", "barg", "atm", "psig", "atm s/m4", "mg/L", "g/L", "ppm", "g/mol"),
    *("USD/W", "USD/kWh", "USD/m2", "USD/(m3/h)"),
))  # fmt: skip
_DATUM = re.compile(r"(?i)(.+?)[ ,_-]*(\()?(g|gauge|gage|a|abs|absolute|d|diff)\.?(?(2)\))")
_ALWAYS_ABSOLUTE = re.compile(r"(?i)atm|атм|torr|hg")
_HEADS = ("m", "metre", "metres", "meter", "meters", "ft", "foot", "feet")
_BASIS = re.compile(r"(?i:\bas\b)|(?i:g|mol|ppm|ppb|/l)[ -]*\(?(?:[A-Z][a-z]?\d?){1,5}\b(?<!/L)")
_SPECIAL = {
    d.PRESSURE: words.OF_PRESSURE,
    d.PRESSURE_DIFFERENCE: words.OF_PRESSURE,
    d.FLOW: words.OF_VOLUME,
    d.VOLUME: words.OF_VOLUME,
    d.MOLARITY: words.OF_MOLARITY,
    d.CONDUCTIVITY: words.OF_CONDUCTIVITY,
}
# In g/kg. Practical salinity is turned into the reference salinity of seawater.
_BY_MASS = {"wt%": 10, "wt.%": 10, "%wt": 10, "%w/w": 10, "%(w/w)": 10, "\u2030": 1, "ppmw": 1e-3, "psu": 35.16504 / 35}
_MASS_OVER_MASS = re.compile(r"(?i)[mun]?g ?(/ ?k?g|[ .]k?g-1)|kg/kg")
# Seawater at 25 degC has _WATER + _RISE * g/kg kilograms a litre (Sharqawy, Lienhard and Zubair 2010, Eq. 8).
_WATER, _RISE = 0.99689, 7.62e-4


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


class _ByMass(Unit):
    """A mass of solute in a mass of solution, whose density rises with it. `factor` gives mg/kg."""

    def to_base(self, value: Any) -> Any:
        return value * self.factor * (_WATER + _RISE * abs(value) * self.factor / 1e3)

    def from_base(self, value: Any) -> Any:
        return 2 * value / (_WATER + (_WATER**2 + 4 * _RISE * abs(value) / 1e3) ** 0.5) / self.factor


@lru_cache(maxsize=1024)
def find_unit(name: str, dimension: Dimension, gauge: bool = False, rare: bool = False) -> Unit | None:
    """With `gauge`, a pressure that does not say which it is comes back as a gauge one, and renamed."""
    if len(name) > LONGEST:
        return None
    text = _tidy(name)
    key = text.replace(" ", "").casefold()
    if key in dimension.factors:
        return Unit(name, dimension.factors[key], dimension.offsets.get(key, 0.0))
    if not key or not dimension.unit or dimension.offsets or ambiguity(text):
        return None
    if dimension is d.CONCENTRATION and (key in _BY_MASS or _MASS_OVER_MASS.fullmatch(text)):
        return _ByMass(name, 1e3 * _BY_MASS[key] if key in _BY_MASS else products.factor(text, "mg/kg", {}) or 0.0)
    if dimension in (d.PRESSURE, d.PRESSURE_DIFFERENCE):
        return _pressure(name, text, dimension, gauge, rare)
    factor = _factor(text, dimension, rare)
    return Unit(name, factor) if factor else None


def is_by_mass(name: str) -> bool:
    """Whether `name` is a concentration in a mass of solution, such as g/kg."""
    return isinstance(find_unit(name, d.CONCENTRATION), _ByMass)


def is_unit(name: str) -> bool:
    """Whether `name` is made of listed words, whatever it measures."""
    return len(name) <= LONGEST and products.is_known(_tidy(name))


def refusal(name: str, dimension: Dimension) -> str:
    """Why `name` is no unit of `dimension`, and what to write."""
    if not dimension.unit:
        return f"a {dimension.name} takes no unit, but has {quote(name)}."
    usual = f"Use a unit such as {' or '.join(dict.fromkeys((dimension.unit, dimension.us_unit)))}."
    if not name:
        return f"the unit is missing. {usual}"
    text = _tidy(name[:LONGEST])
    if reason := ambiguity(text):
        return f"{quote(name)} {reason}."
    return f"{quote(name)} is not a unit of {dimension.name}. {_hint(text, dimension) or usual}"


def _tidy(name: str) -> str:
    if name in _PLAIN:
        return name
    text = unicodedata.normalize("NFKC", re.sub("[º\u02da]", "°", name))
    for old, new in _SIGNS.items():
        text = text.replace(old, new)
    text = " ".join(text.split())
    for pattern, plain in _PHRASES:
        text = re.sub(pattern, plain, text)
    return text.strip()


def ambiguity(text: str) -> str:
    if text in _PLAIN:
        return ""
    return next((reason for pattern, reason in words.AMBIGUOUS.items() if re.search(pattern, text)), "")


def _factor(text: str, dimension: Dimension, rare: bool) -> float | None:
    special = _SPECIAL.get(dimension, {})
    found = products.factor(text, dimension.unit, special, rare)
    return found or products.factor(text.replace(" ", ""), dimension.unit, special)


def _pressure(name: str, text: str, dimension: Dimension, gauge: bool, rare: bool) -> Unit | None:
    is_difference = dimension is d.PRESSURE_DIFFERENCE
    text = f"{text} waterhead" if is_difference and text.casefold() in _HEADS else text
    if factor := _factor(text, dimension, rare):
        if gauge and not is_difference and not _ALWAYS_ABSOLUTE.search(text):
            return Unit(f"{name}g" if len(name) <= 4 and name.isalpha() else f"{name}(g)", factor, d.ATMOSPHERE)
        return Unit(name, factor)
    match = _DATUM.fullmatch(text)
    if not match or not (factor := _factor(match[1], dimension, rare)):
        return None
    datum = match[3][0].casefold()
    if is_difference:
        return Unit(name, factor)
    return None if datum == "d" else Unit(name, factor, d.ATMOSPHERE if datum == "g" else 0.0)


def _hint(text: str, dimension: Dimension) -> str:
    key = text.replace(" ", "").casefold()
    if dimension is d.CONCENTRATION:
        if key == "%":
            return "It may be by mass or by volume. Write wt% for the one, and for the other g/L (1 % is 10 g/L)."
        if find_unit(text, d.MOLARITY):
            return "Moles serve only for one named solute. Use mg/L."
        if re.match(r"[mu]?(eq|val)/", key):
            return "Divide equivalents by the charge, and write mmol/L."
        if _BASIS.search(text):
            return "A basis such as 'as N' serves only for an ion. Give the mass of the solute itself, in mg/L."
    if dimension is d.FLOW and (key in ("tph", "tpd") or products.factor(text, "kg/h", {})):
        return "It is a flow of mass. Give the volume, in m3/h or m3/d: a tonne of fresh water is about 1 m3."
    if dimension in (d.PRESSURE, d.PRESSURE_DIFFERENCE) and products.factor(text, "m", {}):
        return "For a head write mH2O, ftH2O or mmHg, and for one above the atmosphere mH2O(g)."
    if dimension.unit.startswith("USD") and "usd" not in key.partition("/")[0]:
        return f"Prices are in US dollars. Convert it, and write {dimension.unit}."
    return ""
