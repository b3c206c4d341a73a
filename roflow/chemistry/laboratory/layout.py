"""Find the samples on a sheet, and each one's results with their units."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from roflow.chemistry.laboratory.grids import Grid
from roflow.chemistry.laboratory.labels import LONGEST, MASSES, Label, folded, is_unit, tidy, unit_within
from roflow.errors import InputError

NOT_DETECTED = re.compile(
    r"(?i)n[./ ]?d\.?|n\.? ?n\.?|b\.?[dqr]\.?l\.?|bl[dq]|nil|absent|(not|non|none)[ -]?detect(ed|able)?"
    r"|(<|below) ?(lo[dqr]|m?[drq]l|pql|l[dqc]|[bn]g|detection( limit)?)"
)
_RESULT = re.compile(r"(?i)(less than|[<>\u2264\u2265=~'\s\u2212+-])*[.,]?\d.*", re.DOTALL)
_ROLES = {
    "unit": r"(units?|uom|einheit|unites?|unidad(es)?)( of measure(ment)?)?|(result|reporting) units?",
    "basis": r"((expressed|reported) )?as|basis",
    "flag": r"q|qual|(result )?(qualifiers?|flags?|prefix|sign)",
    "other": r"(.* )?(lo[dqr]|[mi]?dl|m?rl|[pe]ql|l[dq]|bg|s?mcl|mac|pcv|limit(s|es?)?|guidelines?|standards?|who|spec"
    r"|specification|method(s|e|o)?|metodo|verfahren|grenzwert|norma?|uncertainty|mu|error|dilution|df|cas|max(imum)?"
    r"|min(imum)?|blank|date|time|analy[sz]ed|accreditation|weight|mw|valence|charge|factor|range)( .*)?|no|code",
    "name": r"(client |lab |your )?(samples?|probe|muestra|echantillon|well|location|site|station|source)"
    r"( (id|name|no|number|ref|reference|point|description|code))?|id",
    "result": r"(.* )?(results?|values?|concentration|conc|ergebnis|messwert|wert|resultats?|resultados?|valor)( .*)?",
    "label": r"parameters?|parametres?|parametros?|analytes?|determinands?|constituents?|tests?|ions?|cations|anions",
}


class Entry(NamedTuple):
    label: Label
    text: str  # its name on the sheet
    row: int
    column: int
    unit: str  # that of its own row
    general_unit: str  # that of its column, its section or the sheet
    basis: str
    flag: str


@dataclass
class Sample:
    names: list[str]  # the first is shown; the others, such as its date, may also choose it
    entries: list[Entry] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)  # the names of the other rows with a result


def find_samples(grid: Grid) -> list[Sample]:
    """Cations and anions may stand in blocks side by side, which must then hold the same samples."""
    starts = sorted(grid.labels)
    ends = [*starts[1:], len(grid.rows[0])]
    blocks: list[list[Sample]] = []
    labels: dict[int, Label] = {}
    first = left = 0
    for start, end in zip(starts, ends, strict=True):
        # A column of names may be followed by one of symbols. The name says more: "Nitrate as N", then "NO3".
        first, labels = first if labels else start, _merged(labels, grid.labels[start])
        if samples := _Block(grid, labels, first, range(left, end)).samples():
            blocks.append(samples)
            labels, left = {}, end
    if not blocks:
        raise InputError(f"{grid.name} names ions, but has no results {'under' if grid.turned else 'beside'} them.")
    if len({len(samples) for samples in blocks}) > 1:
        raise InputError(f"{grid.name} has tables side by side with different samples. Make them one table.")
    for samples in blocks[1:]:
        for whole, part in zip(blocks[0], samples, strict=True):
            whole.entries += part.entries
            whole.unread += part.unread
    return blocks[0]


def _merged(names: dict[int, Label], symbols: dict[int, Label]) -> dict[int, Label]:
    plain = {row: name for row, name in names.items() if name.basis or row not in symbols or not symbols[row].basis}
    return dict(sorted((symbols | plain).items()))


def _role(cell: Any) -> str:
    if not isinstance(cell, str) or len(cell) > LONGEST:
        return ""
    words = " ".join(re.findall(r"[^\W_]+", folded(cell).replace(".", "")))
    role = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, words)), "")
    return role or ("other" if cell[0] in "#±%" else "")


def _is_result(cell: Any) -> bool:
    if isinstance(cell, str):
        return len(cell) <= LONGEST and bool(_RESULT.fullmatch(cell) or NOT_DETECTED.fullmatch(cell))
    return isinstance(cell, int | float)


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    return "" if cell is None else tidy(str(cell)[: LONGEST + 1])


def _is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and is_unit(_text(cell).strip("()[]"))


class _Block:
    """A column of names at `at`, and the `columns` that belong to it."""

    def __init__(self, grid: Grid, labels: dict[int, Label], at: int, columns: range) -> None:
        self.grid, self.rows, self.labels, self.at = grid, grid.rows, labels, at
        self.ions = [row for row, label in labels.items() if label.analyte in MASSES]
        self.columns = [column for column in columns if column not in grid.labels]
        self.numeric = [column for column in self.columns if column > at and self._count(column, _is_result)]
        self.above = [row for row in range(self.ions[0]) if row not in labels]
        self.header = self._find_header()
        self.roles = {column: self._role_of(column) for column in self.columns}

    def _count(self, column: int, test: Any) -> int:
        return sum(bool(test(self.rows[row][column])) for row in self.ions)

    def _find_header(self) -> int | None:
        def likeness(row: int) -> tuple[int, int, int]:
            cells = self.rows[row]
            known = sum(
                _role(cell) not in ("", "other") for cell in (cells[self.at], *(cells[c] for c in self.columns))
            )
            named = sum(cells[column] is not None for column in self.numeric)
            return named, known, -row if self.grid.turned else row

        best = max(self.above, key=likeness, default=None)
        return best if best is not None and likeness(best)[0] else None

    def _heading(self, column: int) -> Any:
        return None if self.header is None else self.rows[self.header][column]

    def _role_of(self, column: int) -> str:
        role = _role(self._heading(column))
        filled = self._count(column, lambda cell: cell is not None)
        if role in ("unit", "basis", "flag") or not filled:
            return role if filled or role == "unit" else ""
        if 2 * self._count(column, _is_unit) > filled:
            return "unit"
        if self._count(column, lambda cell: cell in ("<", ">", "=")) == filled:
            return "flag"
        if self._count(column, lambda cell: re.fullmatch(r"(?i)as \w+", _text(cell))) == filled:
            return "basis"
        if column not in self.numeric:
            return role if role == "name" else ""
        # A column of numbers under "Sample" holds results, unless the same one stands in row after row.
        repeated = 2 * len({self.rows[row][column] for row in self.ions}) < filled
        return "other" if role == "other" else "name" if role == "name" and repeated else "result"

    def samples(self) -> list[Sample]:
        results = [column for column, role in self.roles.items() if role == "result"]
        if not results:
            return []
        self._check_widths()
        called = [column for column in results if _role(self._heading(column)) == "result"]
        if called and not self.grid.turned:  # beside "Result", any other number is a limit or the like
            results = [column for column in results if column in called or unit_within(self._heading(column))]
        by_name: dict[str, list[int]] = {}
        for column, name in zip(results, self._names(results), strict=True):
            by_name.setdefault(name, []).append(column)
        samples = []
        for name, columns in by_name.items():
            column = max(columns, key=lambda column: self._count(column, _is_result))  # one sample in several units
            others = [_text(self.rows[row][column]) for row in self.above if self.rows[row][column] is not None]
            for group, rows in self._groups().items():
                samples.append(self._sample([" ".join(filter(None, (group, name))), group, *others], column, rows))
        return [sample for sample in samples if sample.entries]

    def _check_widths(self) -> None:
        """In a file with commas, a decimal comma without quotes would shift the cells after it."""
        if self.grid.delimiter != "," or self.header is None:
            return
        named = (*self.labels, self.header) if self.grid.turned else None
        for row in range(len(self.rows)) if named else self.labels:
            for column in self.columns:
                if named:
                    stray = row > max(named) and self.roles[column] == "result" and self.rows[row][self.at] is None
                else:
                    stray = column > self.at and all(self.rows[above][column] is None for above in self.above)
                    stray = stray and all(cell is None for cell in self.rows[self.header][column:])
                    stray = stray and 2 * self._count(column, lambda cell: cell is not None) < 2 * len(self.ions)
                if stray and self.rows[row][column] is not None:
                    raise InputError(
                        f"{self.grid.place(row, column)} has no heading. In a comma-separated file, a cell that holds "
                        "a comma needs quotes."
                    )

    def _names(self, results: list[int]) -> list[str]:
        """From the first row that tells the columns apart. Columns that differ only in their unit share a name."""
        headers = [] if self.header is None else [self.header]
        titled = [row for row in self.above if any(_role(c) == "name" for c in self.rows[row][: results[0]])]
        units = [unit_within(self._unit_heading(column)) for column in results]
        for row in (*titled, *headers, *reversed(self.above)):
            names = [self._name_at(row, column) for column in results]
            if all(names) and len(set(zip(names, units, strict=True))) == len(names):
                return names
        if len(set(units)) == len(units):
            return [""] * len(results)
        return [str(number) for number in range(1, len(results) + 1)]

    def _name_at(self, row: int, column: int) -> str:
        """A merged cell has its text in its first column only."""
        texts = (_text(self.rows[row][c]) for c in range(column, self.at, -1) if c == column or not self.grid.turned)
        text = next(filter(None, texts), "")
        name = re.sub(r"[(\[] *[)\]]", "", text.replace(unit_within(text), "")).strip(" ,")
        return (
            "" if re.fullmatch(r"(?i)(as \w+)?", name) or _role(name) in ("unit", "label") or _is_plain(name) else name
        )

    def _unit_heading(self, column: int) -> str:
        cells = (self.rows[row][column] for row in reversed(self.above))
        return next((_text(cell) for cell in cells if unit_within(cell)), "")

    def _groups(self) -> dict[str, list[int]]:
        """The rows of each sample, where a column names the sample in each row, as a database exports it."""
        every = list(range(len(self.rows)))
        for column in (column for column, role in self.roles.items() if role == "name"):
            names = Counter(_text(self.rows[row][column]) for row in self.ions)
            if "" not in names and min(names.values()) > 1:
                return {name: [row for row in every if _text(self.rows[row][column]) == name] for name in names}
        return {"": every}

    def _beside(self, role: str, column: int) -> int | None:
        """The column with this role that serves a column of results."""
        found = [other for other, its in self.roles.items() if its == role]
        leading = bool(found) and found[0] < min(c for c, its in self.roles.items() if its == "result")
        own_side = [other for other in found if (other < column) == leading]
        return min(own_side or found, key=lambda other: abs(other - column), default=None)

    def _sample(self, names: list[str], column: int, rows: Iterable[int]) -> Sample:
        sample = Sample([names[0], *filter(None, names[1:])])
        beside = [self._beside(role, column) for role in ("unit", "basis", "flag")]
        general = list(self._general_units(column, beside[0]))
        for row in rows:
            cells = self.rows[row]
            text = next(filter(None, (_text(cells[c]) for c in self.grid.labels if self.at <= c < column)), "")
            unit, basis, flag = ("" if other is None else _text(cells[other]) for other in beside)
            if row not in self.labels:
                if text and row > (self.header or 0) and _is_result(cells[column]) and _role(text) != "name":
                    sample.unread.append(text)
                continue
            own = column
            if self.header is not None and row < self.header and not self.grid.turned and cells[column] is None:
                # A title block has its values straight after their names.
                filled = [c for c in range(self.at + 1, len(cells)) if cells[c] is not None]
                if len([c for c in filled if _is_result(cells[c])]) == 1 and self.roles.get(filled[0]) != "result":
                    own, unit = filled[0], _text(cells[filled[1]]) if filled[1:] else ""
            if cells[own] is not None:
                sample.entries.append(Entry(self.labels[row], text, row, own, unit, general[row], basis, flag))
        return sample

    def _general_units(self, column: int, units: int | None) -> Iterator[str]:
        """For each row, the unit that a heading above it gives, or else a remark anywhere on the sheet."""
        remarks = (_text(cell) for cells in self.rows for cell in cells if isinstance(cell, str))
        unit = next(
            filter(None, (unit_within(r) for r in remarks if re.search(r"(?i)\ball\b|unless|^units?\b.", r))), ""
        )
        for row, cells in enumerate(self.rows):
            if row not in self.labels and not any(_is_result(cells[c]) for c in self.numeric if row != self.header):
                places = [column, *(() if self.grid.turned else (units, self.at))]
                unit = next(filter(None, (unit_within(cells[c]) for c in places if c is not None)), unit)
            yield unit


def _is_plain(name: str) -> bool:
    """Whether a heading says only that results stand under it."""
    return _role(name) == "result" and len(re.findall(r"[^\W_]+", name)) == 1
