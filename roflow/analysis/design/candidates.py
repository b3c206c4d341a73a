"""The membranes that a search may use, and which of them can stand in one relaxed problem."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from roflow import quantities as q
from roflow.blocks.membrane.vessel import is_for_seawater
from roflow.case import catalogue
from roflow.case.catalogue import Raw
from roflow.errors import InputError
from roflow.plant.flowsheet import Flowsheet, state_of
from roflow.plant.results.design_limits import SMALL_AREA, stage_limits

_BRACKISH_RATING, _SEAWATER_RATING = 41.4 + q.ATMOSPHERE, 82.7 + q.ATMOSPHERE
_BRACKISH_UP_TO, _SEAWATER_FROM = 15e3, 5e3  # mg/L of feed
_SMALL_ELEMENTS_UP_TO = 5.0  # m3/h of product


@dataclass(frozen=True)
class Candidate:
    name: str
    settings: dict[str, float] = field(compare=False)  # by key, such as "solute_permeability.NaCl"
    rating: float
    price: float
    limits: dict[str, float] = field(compare=False)

    @classmethod
    def of(cls, name: str, shared: Raw, feed: Raw, water_type: str | None = None) -> "Candidate":
        """Read off a plant of one element, so that the search sees what a case file would give."""
        element = {"type": "element", "inlet": "feed", "membrane": name, "water_type": water_type}
        units = {"feed": feed | {"type": "feed", "flow": "1 m3/h"}, "element": element}
        built = state_of(Flowsheet.from_dict(shared | {"units": units})).built
        assembly, values, prefix = built.latest, built.values.tolist(), f"membranes.{name}."
        if unfixed := [s.path for s in assembly.spec.free]:
            raise InputError(f'{unfixed[0]}: cannot be "free" in a design brief. Give it a value.')
        settings = {
            p.removeprefix(prefix): values[s.slot] for p, s in assembly.spec.settings.items() if p.startswith(prefix)
        }
        unread = {key for key in settings if key.startswith("solute_permeability.")}
        unread -= {f"solute_permeability.{solute}" for solute in feed.get("solutes", {})}
        rating = settings.pop("max_pressure", None) or _usual_rating(name, assembly.spec.membranes[name])
        price = assembly.paths["cost.membranes"].evaluate(values) / settings["area"]
        limits = stage_limits(assembly, "element", values)
        assert limits is not None
        return cls(name, {key: v for key, v in settings.items() if key not in unread}, rating, price, limits)

    def without_solutes(self) -> "Candidate":
        return replace(self, settings={key: value for key, value in self.settings.items() if "." not in key})


Family = tuple[Candidate, ...]


def families(candidates: Iterable[Candidate]) -> list[Family]:
    """Membranes with the same price and design limits, the most permeable first."""
    grouped: dict[tuple[float, ...], list[Candidate]] = {}
    for candidate in sorted(candidates, key=lambda c: (-c.settings["water_permeability"], c.name)):
        grouped.setdefault((round(candidate.price, 9), *candidate.limits.values()), []).append(candidate)
    return [tuple(group) for group in grouped.values()]


def spans(family: Family) -> dict[str, tuple[float, float]]:
    """The least and the most of each setting."""
    return {key: (min(v := [c.settings[key] for c in family]), max(v)) for key in family[0].settings}


def usual_membranes(salinity: float, product_flow: float) -> list[str]:
    """The catalogue's datasheet elements that are made for this water and this size of plant."""
    names = []
    for name in catalogue.short_list():
        entry = catalogue.membranes()[name]
        small = q.parse(entry["area"], q.AREA, name) < SMALL_AREA
        suits = salinity >= _SEAWATER_FROM if is_for_seawater(entry) else salinity <= _BRACKISH_UP_TO
        names += [name] if suits and (product_flow <= _SMALL_ELEMENTS_UP_TO or not small) else []
    return names


def _usual_rating(name: str, membrane: Raw) -> float:
    """That of the catalogue's rated elements of the same class."""
    if "test" not in membrane:
        raise InputError(f"membranes.{name}: the search needs its pressure rating. Give max_pressure in that table.")
    return _SEAWATER_RATING if is_for_seawater(membrane) else _BRACKISH_RATING
