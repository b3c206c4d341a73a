"""What a study produces."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from roflow import Flowsheet


class Status(StrEnum):
    """Best first."""

    MET = "met"
    INFERRED = "met with inferred inputs"
    NOT_MET = "not met"

    @property
    def rank(self) -> int:
        return list(Status).index(self)


@dataclass(frozen=True)
class Row:
    """One published number beside ours. All three numbers are in `unit`, the paper's."""

    study: str
    table: str
    case: str
    quantity: str
    unit: str
    published: float
    computed: float | None
    tolerance: float
    status: Status
    on_record: Status
    notes: tuple[str, ...]

    @property
    def worse(self) -> bool:
        return self.status.rank > self.on_record.rank

    def to_dict(self) -> dict[str, Any]:
        plain = {name: value for name, value in vars(self).items() if name != "notes"}
        return plain | {"status": self.status.value, "on_record": self.on_record.value, "note": " ".join(self.notes)}


class Series(NamedTuple):
    """Series with one label share a colour. `other` is the second reading of the same thing, drawn dashed."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    style: Literal["line", "other", "points", "published"] = "line"


class Panel(NamedTuple):
    x_label: str
    y_label: str
    series: Sequence[Series]


@dataclass(frozen=True)
class Figure:
    name: str
    caption: str
    panels: Sequence[Panel]

    def plot(self) -> Any:
        """As a matplotlib figure."""
        from roflow.flowsheets.figures import draw

        return draw(self)


@dataclass(frozen=True)
class Reading:
    """A table that sets the physically sound reading beside the paper's. None stands for no value."""

    title: str
    text: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]

    def to_dict(self) -> dict[str, Any]:
        return {"title": self.title, "text": self.text, "headers": list(self.headers), "rows": [*map(list, self.rows)]}

    @property
    def table(self) -> Any:
        """As a DataFrame."""
        import pandas

        return pandas.DataFrame(self.rows, columns=self.headers)


@dataclass
class Study:
    name: str
    title: str
    citation: str
    rows: list[Row] = field(default_factory=list, repr=False)
    figures: dict[str, Figure] = field(default_factory=dict, repr=False)
    readings: list[Reading] = field(default_factory=list, repr=False)
    layouts: dict[str, "Flowsheet"] = field(default_factory=dict, repr=False)  # by the name of the case file
    failures: list[str] = field(default_factory=list)  # of parts of the study that could not be finished

    @property
    def worse(self) -> list[Row]:
        """The rows that fall short of their status on record."""
        return [row for row in self.rows if row.worse]

    def counts(self, table: str | None = None) -> dict[Status, int]:
        counted = Counter(row.status for row in self.rows if table in (None, row.table))
        return {status: counted[status] for status in Status}

    @property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(row.table for row in self.rows))

    @property
    def table(self) -> Any:
        """The rows as a DataFrame."""
        import pandas

        return pandas.DataFrame([row.to_dict() for row in self.rows])
