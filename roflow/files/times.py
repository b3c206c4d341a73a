"""Read time stamps as control systems and spreadsheets write them, never guessing at the order of day and month."""

import datetime
import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roflow.errors import InputError
from roflow.files.sheets import BLANK
from roflow.names import quote

ORDERS = ("day-first", "month-first", "year-first")
DAY = 86400.0
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SERIAL_EPOCH = 25569  # 1970 in a spreadsheet's count of days
_CLEAR_MAJORITY = 10
_CLOCK = re.compile(
    r"(?i)(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,: ](\d{1,9})(?![\d/-]))?)?\s*(?:([ap])\.?\s?m\b\.?)?"
    r"\s*(?:(z|utc|gmt)?(?:([+-])(\d\d?):?(\d\d)?(?![\d/-]))?)"
)
_MONTHS = (  # English, German, French, Spanish, Italian, Portuguese and Dutch, by how they begin
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|mrt|maa",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|dic",
)


class Stamps:
    """Gathers the stamps of one file, which cannot be read until all their dates have been seen."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.dates: dict[str, int] = {}  # each spelling, and its number
        self._codes, self._seconds, self._offsets = array("q"), array("d"), array("d")
        self.serial = False  # some were a spreadsheet's count of days

    def add(self, cells: Iterable[Any], clocks: Iterable[Any] | None = None) -> None:
        """`clocks` are the times of day, if they have a column of their own."""
        for cell in cells if clocks is None else map(_joined, cells, clocks):
            date, seconds, offset = self._parts(cell)
            self._codes.append(self.dates.setdefault(date, len(self.dates)))
            self._seconds.append(seconds)
            self._offsets.append(offset)

    def days(self, order: str) -> NDArray[np.float64]:
        """Each spelling's days since 1970, or NaN."""
        return np.array([_day(date, order) for date in self.dates], dtype=float)

    def read(self, order: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Seconds since 1970 on the clock as written, and that clock's lead on UTC. Either may be NaN."""
        days = self.days(order)[np.array(self._codes, dtype=int)]
        return days * DAY + np.array(self._seconds), np.array(self._offsets)

    def _parts(self, cell: Any) -> tuple[str, float, float]:
        text = str(cell)[:100].strip(BLANK + "'")
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
        if clock := _CLOCK.search(text):
            return f"{text[: clock.start()]} {text[clock.end() :]}", *_clock(clock.groups())
        if re.fullmatch(r"[2-7]\d{4}([.,]\d*)?", text):
            self.serial = True
            return "1970-01-01", round((float(text.replace(",", ".")) - _SERIAL_EPOCH) * DAY), math.nan
        if re.fullmatch(r"1\d{9}(\d{3})?(\.\d*)?", text):  # seconds or milliseconds since 1970
            return "1970-01-01", float(text) / (1e3 if float(text) > 1e11 else 1), 0.0
        if compact := re.fullmatch(r"(\d{8})[T_ ]?(\d\d)(\d\d)(\d\d)?Z?", text):
            return compact[1], *_clock((*compact.groups()[1:], *[None] * 6))
        return text, 0.0, math.nan


def choose_order(files: Sequence[Stamps], given: str | None, warn: Callable[[str], None]) -> list[str]:
    """For each file, the order that its dates show, or that all other files' dates do, or else the given one."""
    days = [{order: file.days(order) for order in ORDERS} for file in files]
    shown = [*map(_shown, days)]
    if given:
        for file, own in zip(files, shown, strict=True):
            if own and own != given and given != "year-first":
                warn(f"{file.name}: its dates can only be {own}, and were read so, although {given} was given.")
        return [given if given == "year-first" else own or given for own in shown]
    agreed = {order for order in shown if order}
    chosen = []
    for file, by_order, own in zip(files, days, shown, strict=True):
        order = own or (next(iter(agreed)) if len(agreed) == 1 else "")
        day, month, year = by_order.values()
        if not order and (differ := np.flatnonzero((day != month) & ~(np.isnan(day) & np.isnan(month)))).size:
            raise _ambiguous(file, int(differ[0]), "day-first", "month-first")
        order = order or "day-first"
        # 24-01-15 is a day-first date too, but a log of such dates would be scattered over decades.
        if _span(year) < _span(by_order[order]) and np.isnan(year).sum() <= np.isnan(by_order[order]).sum():
            raise _ambiguous(file, int(np.flatnonzero(np.isfinite(year))[0]), order, "year-first")
        chosen.append(order)
    return chosen


def moment(raw: Any, where: str, order: str | None = None) -> tuple[float, bool]:
    """A date or a time that a user typed, as seconds since 1970, and whether it is a whole day."""
    stamps = Stamps(where)
    stamps.add([raw])
    readings = {seconds for one in ([order] if order else ORDERS[:2]) if (seconds := stamps.read(one)[0][0]) == seconds}
    if len(readings) != 1 or not isinstance(raw, str | datetime.date | np.datetime64):
        problem = "could be day- or month-first" if len(readings) > 1 else "is not a date"
        raise InputError(f'{where}: {quote(raw)} {problem}. Write it as in "2024-03-01" or "2024-03-01 14:30".')
    return float(readings.pop()), ":" not in str(raw)


def _ambiguous(file: Stamps, position: int, *orders: str) -> InputError:
    date = list(file.dates)[position].strip()
    return InputError(
        f"{file.name}: the date {quote(date)} is ambiguous: it could be {' or '.join(orders)}. Say which, as in "
        f'dates = "{orders[0]}" in [log], or with --dates {orders[0]}.'
    )


def _shown(days: dict[str, NDArray[np.float64]]) -> str:
    day, month = np.isfinite(days["day-first"]), np.isfinite(days["month-first"])
    only_day, only_month = (day & ~month).sum(), (month & ~day).sum()
    if only_day > _CLEAR_MAJORITY * only_month:
        return "day-first"
    return "month-first" if only_month > _CLEAR_MAJORITY * only_day else ""


def _span(days: NDArray[np.float64]) -> float:
    return float(np.nanmax(days) - np.nanmin(days)) if np.isfinite(days).any() else math.inf


def _joined(date: Any, clock: Any) -> str:
    if re.fullmatch(r"[2-7]\d{4}(\.0*)?", str(date).strip()):
        date = datetime.date.fromordinal(_EPOCH + int(float(date)) - _SERIAL_EPOCH)
    if re.fullmatch(r"0([.,]\d*)?", str(clock).strip()):  # a share of a day
        clock = datetime.timedelta(seconds=round(float(str(clock).replace(",", ".")) * DAY))
    found = _CLOCK.search(str(clock))
    return f"{_CLOCK.sub('', str(date))} {found[0]}" if found else ""


@lru_cache(maxsize=4096)
def _clock(groups: tuple[Any, ...]) -> tuple[float, float]:
    hour, minute, second, fraction, half, utc, sign, zone_hours, zone_minutes = groups
    hours, minutes, seconds = int(hour), int(minute), float(f"{second or 0}.{fraction or 0}")
    if minutes > 59 or seconds >= 61 or hours * 3600 + minutes * 60 + seconds > DAY or (half and hours > 12):
        return math.nan, math.nan
    if half:
        hours = hours % 12 + 12 * (half in "pP")
    offset = int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else math.nan
    return 3600 * hours + 60 * minutes + seconds, 0.0 if utc and not sign else offset


def _day(text: str, order: str) -> float:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    parts = re.findall(r"\d+", bare)
    words = re.findall(r"[a-z]{3,}", bare)
    months = [n for word in words for n, starts in enumerate(_MONTHS, 1) if re.match(starts, word)]
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if months and len(parts) == 2:  # a weekday, which may begin like a month, comes before it
        parts.insert(1, str(months[-1]))
        order = order.replace("month", "day")
    if len(parts) != 3:
        return math.nan
    if len(parts[0]) == 4 or (order == "year-first" and len(parts[2]) < 4):
        year, month, day = parts
    elif order == "year-first":
        return math.nan
    else:
        day, month, year = parts if order == "day-first" else (parts[1], parts[0], parts[2])
    try:
        whole = int(year) + (0 if len(year) != 2 else 2000 if int(year) < 70 else 1900)
        return datetime.date(whole, int(month), int(day)).toordinal() - _EPOCH if 1950 <= whole < 2200 else math.nan
    except (ValueError, OverflowError):
        return math.nan
