"""Concentrations of an ion that are written as something else: "as CaCO3", "mg N/L", equivalents, degrees.

The substance as which an ion is reported is called its *basis*.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Self

from roflow.names import quote
from roflow.quantities.dimensions import CONCENTRATION, MOLARITY
from roflow.quantities.spellings import LONGEST_TEXT, Unit, find_unit, is_by_mass, plain_characters

# The molar mass, in g/mol, of each basis that is not the ion itself.
FORMULAS = {
    "CaCO3": 100.09,
    "CaO": 56.079,
    "MgO": 40.304,
    "HCO3": 61.017,
    "CO2": 44.0095,
    "N": 14.0067,
    "NH3": 17.031,
    "P": 30.9738,
    "P2O5": 141.945,
    "S": 32.064,
    "Si": 28.0855,
    "H4SiO4": 96.115,
    "H3BO3": 61.833,
}
# The ions that a unit may name, as in "mg Ca/L".
_IONS = "Na K Li NH4 Ca Mg Sr Ba Cl Br NO3 F PO4 SO4 B SiO2 CO3 C"
# mg/L as CaCO3 in a German, a French and an English degree of hardness, and in a grain a US gallon.
_HARDNESS_DEGREES = {
    r"(°|deg|degrees?)?\.?(dh|dgh|dkh)|°d|germandegrees?": 17.848,
    r"(°|deg|degrees?)?\.?(fh|th)|°f|°hf|frenchdegrees?": 10.0,
    r"°e|°?clark|(clark|english)degrees?": 14.254,
    r"gpg|(gr|grains?)(/|per)(us)?gal(lon)?": 17.118,
}
_EQUIVALENTS = re.compile(r"(?i)(?:eq(?:uivalents?|uiv)?|éq|val)(?![a-z])")
# An ion that is reported as one of its elements, as in "NO3-N" or "N-NO3".
_NAMED_BY_ELEMENT = re.compile(
    r"(?i)(?:NO3|NH4|NH3|PO4|SO4|SiO2)-(N|P|Si|S)\b|\b(N|P|Si|S)-(?:NO3|NH4|NH3|PO4|SO4|SiO2)"
)
_OPTIONAL_AS = r"(?:\b(?:as|als|como|en|de|of)\b)?"  # in several languages


class MolarMass(float):
    """The molar mass of an ion in g/mol, with what is needed to read it on another basis.

    Attributes
    ----------
    formula : str
        The substance as which roflow reports the ion.
    charge : int
        The charge that converts equivalents, or zero if the ion takes none.
    bases : mapping of str to float
        For each of the `FORMULAS` as which it may be written, the moles of the ion in a mole of that.
    """

    formula: str
    charge: int
    bases: Mapping[str, float]

    def __new__(cls, grams: float, formula: str = "", charge: int = 0, bases: Mapping[str, float] = {}) -> Self:
        self = super().__new__(cls, grams)
        self.formula = formula
        self.charge = charge
        self.bases = dict(bases)
        return self

    def written_as(self) -> list[str]:
        """Every basis that suits the ion, its own first."""
        return list(dict.fromkeys([self.formula, *self.bases]))


def ion_unit(name: str, ion: MolarMass) -> Unit | None:
    """The unit that turns `name` into mg/L of the ion, or None if there is none."""
    for unit, basis in _units_and_bases(name, ion.written_as()):
        factor = _factor(unit, basis, ion)
        if factor:
            return Unit(name, factor)
    return None


def hardness_as_equivalents(name: str) -> Unit | None:
    """The unit that turns a hardness into meq/L, if `name` is a degree of it or says "as CaCO3"."""
    hardness = MolarMass(FORMULAS["CaCO3"], charge=2, bases={"CaCO3": 1})
    found = ion_unit(name, hardness) if basis_in(name, hardness) == "CaCO3" else None
    return found and Unit(name, found.factor * hardness.charge / hardness)


def basis_in(name: str, ion: MolarMass) -> str | None:
    """The basis that a unit of this ion states or implies. It is None for a plain mass, which leaves that open."""
    for unit, basis in _units_and_bases(name, ion.written_as()):
        if not _factor(unit, basis, ion):
            continue
        if basis:
            return basis
        if _hardness_factor(unit):
            return "CaCO3"
        return None if _mass_factor(unit) else ion.formula
    return None


def has_basis(name: str) -> bool:
    """Whether `name` is a concentration of some ion."""
    any_ion = MolarMass(1, charge=1, bases={"CaCO3": 1})
    return any(_factor(unit, "", any_ion) for unit, _ in _units_and_bases(name, [*FORMULAS, *_IONS.split()]))


def ion_refusal(name: str, ion: MolarMass) -> str:
    """Why `name` is no unit of this ion. It is empty if there is no more to say than for any other concentration."""
    if any(is_by_mass(unit) for unit, _ in _units_and_bases(name, ion.written_as())):
        return f"{quote(name)} is by mass, which one ion cannot turn into mg/L. Multiply by the water's density."
    if has_basis(name) or re.search(r"(?i)\bas\b", name):
        choices = " or ".join(f"'mg/L as {basis}'" for basis in ion.written_as())
        if ion.charge:
            choices += ", or meq/L"
        return f"{quote(name)} does not suit this solute. Write {choices}."
    return ""


def _units_and_bases(name: str, formulas: list[str]) -> Iterator[tuple[str, str]]:
    """Each way to read `name` as a unit and one of these bases, or none.

    There may be several, since "mg" is also magnesium.
    """
    if len(name) > LONGEST_TEXT:
        return
    text = plain_characters(name).replace("\u2212", "-")
    text = _NAMED_BY_ELEMENT.sub(lambda match: match[1] or match[2], text)
    text = re.sub(r"(?<= as)(?=[A-Z])", " ", text)  # USGS writes "mg/l asNO3".
    yield text, ""
    for formula in formulas:
        # The formula is a word of its own, or directly follows an amount, as in "mgN/L". It may be in brackets.
        word = rf"(?:(?<![a-z])|(?<=g)|(?<=mol)|(?<=eq)|(?<=ppm)){formula}(?![a-z\d])[-+]?"
        for match in re.finditer(rf"(?i)[ ,_-]*([(\[])?{_OPTIONAL_AS} *{word}(?(1)[)\]])", text):
            yield f"{text[: match.start()]} {text[match.end() :]}".strip(), formula


def _factor(unit: str, basis: str, ion: MolarMass) -> float | None:
    """The mg/L of the ion in one `unit` of the `basis`, or None if they do not suit it."""
    hardness = _hardness_factor(unit)
    if hardness:
        if basis not in ("", "CaCO3") or "CaCO3" not in ion.bases:
            return None
        return hardness * ion * ion.bases["CaCO3"] / FORMULAS["CaCO3"]

    moles = ion.bases.get(basis, 1)
    mass = _mass_factor(unit)
    if mass:
        return mass if basis in ("", ion.formula) else mass * ion * moles / FORMULAS[basis]
    molar = find_unit(unit, MOLARITY)
    if molar:
        return molar.factor * ion * moles

    if unit.casefold() == "epm":  # equivalents per million
        unit = "meq/L"
    equivalents = find_unit(_EQUIVALENTS.sub("mol", unit), MOLARITY)
    if equivalents and ion.charge:
        return equivalents.factor * ion / abs(ion.charge)
    return None


def _mass_factor(unit: str) -> float | None:
    """The mg/L in one `unit`, if it is a mass in a volume."""
    found = find_unit(unit, CONCENTRATION)
    return found.factor if found and not is_by_mass(unit) else None


def _hardness_factor(unit: str) -> float | None:
    """The mg/L as CaCO3 in one `unit`, if it is a degree of hardness."""
    key = unit.replace(" ", "").casefold()
    for pattern, mg_per_litre in _HARDNESS_DEGREES.items():
        if re.fullmatch(pattern, key):
            return mg_per_litre
    return None
