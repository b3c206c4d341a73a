"""Turn one sample's cells into an analysis, saying all that is assumed on the way."""

import math
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from roflow import quantities as q
from roflow.chemistry.analysis import Analysis
from roflow.chemistry.laboratory.checks import complete, cross_checks
from roflow.chemistry.laboratory.grids import Grid, read_grid
from roflow.chemistry.laboratory.headings import NOT_DETECTED
from roflow.chemistry.laboratory.labels import MASSES, ion_suggested
from roflow.chemistry.laboratory.layout import Entry, Sample, find_samples
from roflow.chemistry.totals import ALKALINITY, water_content
from roflow.errors import InputError
from roflow.files.cells import Numbers
from roflow.files.sheets import Table
from roflow.names import quote
from roflow.quantities.bases import basis_in

# Traces of these decide scaling or a permeate's quality, so "less than" is taken at its limit.
_AT_THE_LIMIT = ("Ba", "Sr", "F", "SiO2", "B")
_OFTEN_OTHERWISE = {"NO3": "N", "NH4": "N", "PO4": "P", "SiO2": "Si", ALKALINITY: "HCO3", "HCO3": "CaCO3"}
_CHECKS = ("hardness", "tds", "conductivity")
_BELOW = re.compile(
    r"(?i)(?:<=?|\u2264|\uff1c|less than|nd ?<)\s*(.*)|(.*\d)\s*U|(?:nd|bdl) ?\((?:<|[dr]l|lo[dq])?[ :]*(.+)\)"
)
_NOT_ANALYSED = re.compile(r"(?i)n\.?[tmrsb]\.?|not (analy[sz]ed|tested|measured|reported|determined)|-+")
_MOST_LISTED, _MOST_UNREAD = 12, 60


def read_analysis(
    path: str | PathLike[str], sample: str | int | None = None, sheet: str | None = None, decimal: str | None = None
) -> Analysis:
    """The analysis in a CSV or xlsx file. Of several samples, `sample` is one's name, or its number counted from 1."""
    grid = read_grid(path, sheet)
    samples = find_samples(grid)
    chosen = _choose(samples, sample, grid.name)
    reader = _Reader(grid, samples, chosen, decimal)
    values = reader.values()
    ph, celsius = values.pop("ph", None), values.pop("temperature", None)
    checks = {name: values.pop(name) for name in _CHECKS if name in values}
    notes = reader.notes
    if (measured := reader.ph_celsius) is not None and measured != celsius:
        if celsius is not None:
            notes.append(f"The temperature is taken as that of the pH, {measured:g} degC, not {celsius:.3g} degC.")
        celsius = measured
    if not values:
        raise InputError(f"{grid.name} has no result for any ion in this sample.")
    notes += complete(values, checks)
    notes += cross_checks(values, ph, celsius, checks)
    for text in chosen.unread[:_MOST_UNREAD]:
        ion = ion_suggested(text)
        if ion and ion not in values and not (ion in ("HCO3", "CO3") and ALKALINITY in values):
            notes.append(
                f"Check {quote(text)}: it is not understood, and there is no {ion}. If it is {ion}, call it so."
            )
    if chosen.unread:
        notes.append(f"Not used: {_listed(list(dict.fromkeys(chosen.unread)), _MOST_UNREAD)}.")
    return Analysis(values, ph, celsius, tuple(notes), chosen.names[0] or Path(path).stem, Path(path).name)


def _listed(names: list[str], most: int = _MOST_LISTED) -> str:
    return ", ".join(map(quote, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def _choose(samples: list[Sample], wanted: str | int | None, name: str) -> Sample:
    names = [sample.names[0] or str(number) for number, sample in enumerate(samples, 1)]
    if wanted is None:
        if len(samples) > 1:
            raise InputError(
                f"{name} has {len(samples)} samples: {_listed(names)}. "
                "Name one with --sample (sample in a case or in Python)."
            )
        return samples[0]
    key = " ".join(str(wanted).split()).casefold()
    for depth in (1, None):
        matches = [sample for sample in samples if key in map(str.casefold, sample.names[:depth])]
        if len(matches) == 1:
            return matches[0]
    if key.isdecimal() and len(key) < 9 and 0 < int(key) <= len(samples) and not matches:
        return samples[int(key) - 1]
    problem = "several samples are called" if matches else "no sample is called"
    raise InputError(f"{name}: {problem} {quote(wanted)}. Choose from {_listed(names)}, or give its number.")


@dataclass(frozen=True)
class _Cells(Table):
    """Results without their "<", as one column. `headers` say where each came from."""

    def place(self, row: int, column: int | None = None) -> str:
        return self.headers[row]


class _Result(NamedTuple):
    value: float
    entry: Entry
    notes: list[str]
    by_mass: bool = False


class _Reader:
    def __init__(self, grid: Grid, samples: list[Sample], chosen: Sample, decimal: str | None) -> None:
        self.grid, self.entries = grid, chosen.entries
        self.notes: list[str] = []
        self.ph_celsius: float | None = None
        # Every sample is evidence of the decimal mark.
        every = [*chosen.entries, *(entry for other in samples if other is not chosen for entry in other.entries)]
        cells = [[_bare(grid.rows[entry.row][entry.column])] for entry in every]
        self.numbers = Numbers(
            _Cells(grid.name, list(map(self._place, every)), cells, [], grid.delimiter), [0], decimal
        )
        ions = [entry for entry in chosen.entries if entry.label.analyte in MASSES]
        self.has_units = any(entry.unit or entry.general_unit or entry.label.unit for entry in ions)

    def _place(self, entry: Entry) -> str:
        return f"{self.grid.place(entry.row, entry.column)} ({entry.text})"

    def values(self) -> dict[str, float]:
        """In roflow's units, by analyte."""
        found: dict[str, list[_Result]] = {}
        for index, entry in enumerate(self.entries):
            try:
                if result := self._read(index, entry):
                    found.setdefault(entry.label.analyte, []).append(result)
            except InputError:
                if entry.label.analyte not in _CHECKS:
                    raise
                self.notes.append(f"{quote(entry.text)} could not be read, so it checks nothing.")
        best = {name: self._best(results) for name, results in found.items()}
        self.notes = [*dict.fromkeys(note for result in best.values() for note in result.notes), *self.notes]
        self.notes += filter(None, [self.numbers.assumption])
        self.ph_celsius = best["ph"].entry.label.celsius if "ph" in best else None
        values = {name: result.value for name, result in best.items()}
        if by_mass := [name for name, result in best.items() if result.by_mass]:
            dissolved, density = sum(value for name, value in values.items() if name in MASSES.keys() - _CHECKS), 1.0
            for _ in range(8):
                density = 1e-3 * (water_content(dissolved * density, 25.0) + 1e-3 * dissolved * density)
            values |= {name: values[name] * density for name in by_mass}
            self.notes.append(f"Results by mass are turned into mg/L at a density of {density:.4f} kg/L.")
        return values

    def _best(self, results: list[_Result]) -> _Result:
        best, *others = sorted(results, key=lambda result: result.entry.label.rank)
        for other in others:
            rivals = other.entry.label.rank == best.entry.label.rank and best.entry.label.analyte not in _CHECKS
            close = 0.05 if best.entry.label.analyte == "ph" else 0.05 * abs(best.value)
            if rivals and abs(other.value - best.value) > close:
                raise InputError(
                    f"{self._place(best.entry)} and {self._place(other.entry)} give different results for "
                    f"{best.entry.label.analyte}. Keep one of them."
                )
            if other.entry.text != best.entry.text:
                self.notes.append(f"{quote(best.entry.text)} is used, and {quote(other.entry.text)} is not.")
        return best

    def _read(self, index: int, entry: Entry) -> _Result | None:
        name, where = entry.label.analyte, self._place(entry)
        text = str(self.grid.rows[entry.row][entry.column])
        if _NOT_ANALYSED.fullmatch(text):
            return None
        if ">" in (text[0], entry.flag) or text[0] == "\u2265":
            raise InputError(f"{where}: {quote(text)} is only a lower limit. Write the value that is to be used.")
        if NOT_DETECTED.fullmatch(text) and name in MASSES:
            return _Result(0.0, entry, [f"{name} was not detected, and is taken as zero."])
        number, own_unit = self.numbers.read(index, 0)
        if math.isnan(number):
            return None
        written = next((unit for unit in (own_unit, entry.unit, entry.label.unit) if unit.strip("-")), "")
        if name == "ph":
            if not 0 < number < 14 or text[0] == "<":
                raise InputError(f"{where}: {quote(text)} is not a pH. Check its decimal mark.")
            return _Result(number, entry, [])
        if name == "temperature":
            return self._temperature(number, written, entry)
        if number < 0:
            raise InputError(f"{where}: {quote(text)} is negative. For a result below a limit, write <{-number:g}.")
        if name in ("tds", "conductivity"):
            dimension = q.CONCENTRATION if name == "tds" else q.CONDUCTIVITY
            written = re.sub(r"(?i) *(@|at) ?25 ?°?C?$", "", written)
            value = q.unit(written or entry.general_unit or dimension.unit, dimension, where).to_base(number)
            at = entry.label.celsius or 25.0
            return _Result(value / (1 + 0.02 * (at - 25)) if name == "conductivity" else value, entry, [])
        result = self._concentration(number, written or entry.general_unit, entry)
        if not (_BELOW.fullmatch(text) or entry.flag.upper() in ("<", "U", "ND")):
            return result
        value = result.value if name in _AT_THE_LIMIT else 0.0
        note = f"{name} is below {result.value:.3g} mg/L, and is taken as {'that' if value else 'zero'}."
        return result._replace(value=value, notes=[*(result.notes if value else ()), note])

    def _temperature(self, number: float, unit: str, entry: Entry) -> _Result:
        where = self._place(entry)
        unit = unit or ("degF" if re.search(r"\bF\b", entry.text) else "")
        if not unit and number > 45:
            raise InputError(f"{where}: the temperature of {number:g} has no unit. Write degC or degF.")
        celsius = q.unit(unit.strip("()[]") or "degC", q.TEMPERATURE, where).to_base(number)
        if not -2 <= celsius <= 100:
            raise InputError(f"{where}: water is not liquid at {celsius:.4g} degC. Check the unit.")
        return _Result(celsius, entry, [] if unit else ["The temperature has no unit, and is read as degC."])

    def _concentration(self, number: float, unit: str, entry: Entry) -> _Result:
        name, where, notes = entry.label.analyte, self._place(entry), []
        ion = MASSES[name]
        if not unit and not self.has_units:
            unit, notes = "mg/L", ["Results with no unit are read as mg/L."]
        unit = unit[1:-1] if re.fullmatch(r"[(\[].*[)\]]", unit) else unit
        unit, by_mass = re.subn(r"(?i)/ ?kg\b", "/L", unit)
        stated = basis_in(unit, ion)
        named = re.sub(r"(?i)^as ", "", entry.basis) or entry.label.basis
        if entry.as_caco3 and "CaCO3" in ion.bases and not named.isalnum():
            named = "CaCO3"
        sure, named = bool(stated or (named and not named.endswith("?"))), named.removesuffix("?")
        if named and not stated and unit:
            q.unit(unit, q.CONCENTRATION, where, ion)
            unit = f"{unit} as {named}"
        factor = q.unit(unit, q.CONCENTRATION, where, ion).factor
        insists = named and re.search(rf"(?i)\bas {re.escape(named)}\b", f"{entry.text} as {entry.basis}")
        if insists and stated and stated.casefold() != named.casefold() and not re.search(r"(?i)mol|eq|val", unit):
            raise InputError(f"{where} is as {named}, but its unit {quote(unit)} is as {stated}. Correct one.")
        if not sure and number and name in _OFTEN_OTHERWISE:
            taken = named or ion.formula
            other = ion.formula if taken == _OFTEN_OTHERWISE[name] else _OFTEN_OTHERWISE[name]
            ratio = q.parse(f"1 mg/L as {other}", q.CONCENTRATION, where, ion)
            ratio /= q.parse(f"1 mg/L as {taken}", q.CONCENTRATION, where, ion)
            notes.append(
                f"{quote(entry.text)} has no basis, and is read as {taken}. "
                f"If it is as {other}, say so: that makes it {ratio:.3g} times as much."
            )
        if entry.label.rank >= 4:
            notes.append(f"{quote(entry.text)} is all taken as {name}.")
        return _Result(number * factor, entry, notes, bool(by_mass))


def _bare(cell: object) -> object:
    """Without "<", a mark of an estimate or a footnote, or an uncertainty."""
    if not isinstance(cell, str):
        return cell
    cell = re.sub(r"\s*(?:±|\+/-) ?[\d.,]+ ?%?|\s*\*+$|(?<=\d) J$", "", cell[:200]).removeprefix("'")
    below = _BELOW.fullmatch(cell)
    return below[1] or below[2] or below[3] or cell if below else cell
