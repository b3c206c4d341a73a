"""Read and check a design brief: the feed, what the product must be, and where to search."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from roflow import quantities as q
from roflow.analysis.design.candidates import Candidate, usual_membranes
from roflow.analysis.options import switch
from roflow.blocks.core import keys, rules
from roflow.blocks.core.rules import Rule, count
from roflow.blocks.feed import Feed
from roflow.case import catalogue, schema
from roflow.case.catalogue import Raw
from roflow.case.toml_file import read_toml
from roflow.errors import InputError
from roflow.files.text import PathLike
from roflow.names import choose, find, quote
from roflow.plant.results.design_limits import SECOND_PASS_WATER

OBJECTIVES = {"cost": "cost.water", "energy": "specific_energy"}
ERDS = ("none", "isobaric", "turbocharger")
MOST_STAGES, MOST_ELEMENTS, MOST_MEMBRANES, MOST_SOLUTES = 4, 8, 50, 20
LEAST_RECOVERY, MOST_RECOVERY = 0.05, 0.98
_SHARED = ("pressures", "solutes", "membranes", "cost", "checks")
_DESIGN = ("product_flow", "max_tds", "max_concentration", "min_recovery", "max_recovery", "minimise", "keep")
_SEARCH = ("membranes", "stages", "elements", "erd", "boosters", "recycle", "passes")
_SECOND = ("second_pass_membranes", "second_pass_stages")
_EQUIPMENT = {"pump_efficiency": 0.85, "isobaric_efficiency": 0.95, "turbocharger_efficiency": 0.8}
_PRODUCT_FLOW = Rule(q.FLOW, 1e5)
_LIMIT = Rule(q.CONCENTRATION, rules.CONCENTRATION.upper)
_RECOVERY = Rule(q.FRACTION, MOST_RECOVERY, lower=LEAST_RECOVERY, may_equal_lower=True)
_FULL_VESSELS_FROM = 20.0  # m3/h; a smaller plant may need shorter vessels
_BUDGET = 2000


@dataclass(frozen=True)
class QualityLimit:
    path: str
    name: str  # its key in the brief
    most: float
    unit: q.Unit  # that the brief gave it


@dataclass(frozen=True, eq=False)
class Brief:
    title: str
    shared: Raw  # the tables that every design's case file takes over
    feed: Raw
    salinity: float
    product_flow: float
    written_flow: str  # as the brief has it
    quality: tuple[QualityLimit, ...]
    min_recovery: float | None
    max_recovery: float | None
    objective: Any  # a path, or a function of a result
    keep: int
    efficiency: dict[str, float]
    membranes: tuple[list[Candidate], list[Candidate]]  # for each pass
    stages: tuple[list[int], list[int]]
    elements: list[int]
    erds: list[str]
    boosters: bool
    recycle: bool
    passes: list[int]
    budget: int


def read_brief(source: PathLike | Mapping[str, Any]) -> Brief:
    if isinstance(source, Mapping):
        return _brief(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A design brief is a file's path or a dict of its tables, not {quote(source)}.")
    raw = read_toml(source)
    try:
        return _brief(raw)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _brief(raw: Mapping[str, Any]) -> Brief:
    if find("units", [*map(str, raw)]):
        raise InputError("this is a case, since it has [units]. A design brief has [design], [feed] and [checks].")
    top = schema.table(raw, ("format", "title", "design", "feed", "search", "equipment", *_SHARED), "top level")
    needed = {"design": 'product_flow = "100 m3/h"', "feed": 'solutes = { NaCl = "2 g/L" }'}
    for key, example in (needed | {"checks": 'water_type = "brackish_well"'}).items():
        if key not in top:
            raise InputError(f"the table [{key}] is missing. Add it, with for example {example}.")
    case = schema.check_case({key: top[key] for key in ("format", "title", *_SHARED) if key in top})
    shared = {key: case[key] for key in _SHARED if case.get(key)}
    feed, levels = _feed(top["feed"], case)
    design = schema.table(top["design"], _DESIGN, "design")
    if "product_flow" not in design:
        raise InputError("design: the key 'product_flow' is missing. Add it.")
    flow = _PRODUCT_FLOW.parse(design["product_flow"], "design.product_flow")
    least, most = (
        _RECOVERY.parse(design[key], f"design.{key}") if key in design else None
        for key in ("min_recovery", "max_recovery")
    )
    if least and most and least > most:
        raise InputError("design: min_recovery is above max_recovery. Swap them.")

    search = schema.table(top.get("search", {}), (*_SEARCH, *_SECOND, "budget"), "search")

    def counts(key: str, usual: list[int], highest: int) -> list[int]:
        return _choices(search, key, usual, lambda value, where: _whole(value, where, highest))

    def membranes(key: str, usual: list[str], water_type: str | None) -> list[Candidate]:
        known = dict.fromkeys([*case["membranes"], *catalogue.membranes()])
        hint = "`roflow catalogue` lists them."
        names = _choices(search, key, usual, lambda value, where: choose(value, known, "membrane", where, hint))
        try:
            return [Candidate.of(name, shared, feed, water_type) for name in names]
        except InputError as error:
            other = f" Or list only the membranes that you want in search.{key}." * str(error).startswith("membranes.")
            raise InputError(f"{error}{other}") from None

    passes = counts("passes", [1, 2], 2)
    if 2 not in passes and (unused := [key for key in _SECOND if key in search]):
        raise InputError(f"search.{unused[0]}: it has no effect without a second pass. Remove it, or add 2 to passes.")
    own = [name for name in case["membranes"] if name not in catalogue.membranes()]
    first = membranes("membranes", usual_membranes(sum(levels.values()), flow) + own, None)
    second = membranes(_SECOND[0], usual_membranes(0, flow) + own, SECOND_PASS_WATER) if 2 in passes else []
    if unused := [name for name in case["membranes"] if all(name != c.name for c in (*first, *second))]:
        raise InputError(
            f"membranes.{unused[0]}: the search does not use it. List it in search.membranes, or remove it."
        )
    equipment = _EQUIPMENT | schema.table(top.get("equipment", {}), _EQUIPMENT, "equipment")
    efficiency = rules.EFFICIENCY
    return Brief(
        title=case["title"],
        shared=shared,
        feed=feed,
        salinity=sum(levels.values()),
        product_flow=flow,
        written_flow=keys.plain(design["product_flow"]),
        quality=_quality(design, levels, case),
        min_recovery=least,
        max_recovery=most,
        objective=OBJECTIVES[choose(design.get("minimise", "cost"), OBJECTIVES, "objective", "design.minimise")],
        keep=_whole(design.get("keep", 3), "design.keep", 20),
        efficiency={k.removesuffix("_efficiency"): efficiency.parse(v, f"equipment.{k}") for k, v in equipment.items()},
        membranes=(first, second),
        stages=(counts("stages", [1, 2, 3], MOST_STAGES), counts(_SECOND[1], [1, 2], MOST_STAGES)),
        elements=counts("elements", [*range(6 if flow >= _FULL_VESSELS_FROM else 1, 9)], MOST_ELEMENTS),
        erds=_choices(search, "erd", list(ERDS), lambda value, where: choose(value, ERDS, "device", where)),
        boosters=switch(search.get("boosters", True), "search.boosters"),
        recycle=switch(search.get("recycle", True), "search.recycle"),
        passes=passes,
        budget=_whole(search.get("budget", _BUDGET), "search.budget", 1_000_000),
    )


def _choices(search: Raw, key: str, usual: list[Any], check: Callable[[Any, str], Any]) -> list[Any]:
    given = search.get(key, usual)
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if not 0 < len(values) <= MOST_MEMBRANES:
        raise InputError(f"search.{key}: list from 1 to {MOST_MEMBRANES} choices, or leave the key out.")
    return sorted({check(value, f"search.{key}") for value in values})


def _whole(raw: object, where: str, most: int) -> int:
    return int(count(most).parse(raw, where))


def _feed(raw: object, case: Raw) -> tuple[Raw, dict[str, float]]:
    """The feed's table, and its concentrations."""
    hint = "The search works out the feed flow from design.product_flow."
    feed = schema.table(raw, ("solutes", "temperature", "pressure"), "feed", otherwise=hint)
    for key in feed.keys() - {"solutes"}:
        rule, where = keys.rules(Feed.settings)[key], f"feed.{key}"
        feed[key] = q.as_gauge(feed[key], rule.dimension, where) if schema.is_gauge(case) else feed[key]
        rule.parse(feed[key], where)
    known = dict.fromkeys([*case["solutes"], *catalogue.solutes()])
    hint = "Define your own under [solutes.NAME]."
    solutes = schema.table(feed.get("solutes", {}), known, "feed.solutes", "solute", hint)
    if not 0 < len(solutes) <= MOST_SOLUTES:
        raise InputError(f'feed.solutes: give from 1 to {MOST_SOLUTES}, as in solutes = {{ NaCl = "2 g/L" }}.')
    levels = {
        s: _LIMIT.parse(value, f"feed.solutes.{s}", schema.CaseNames(case).molar_mass(s))
        for s, value in solutes.items()
    }
    feed = {key: keys.plain(value) for key, value in feed.items()}
    return feed | {"solutes": {solute: keys.plain(value) for solute, value in solutes.items()}}, levels


def _quality(design: Raw, levels: dict[str, float], case: Raw) -> tuple[QualityLimit, ...]:
    def limit(path: str, name: str, raw: object, molar_mass: float | None = None) -> QualityLimit:
        where = f"design.{name}"
        most = _LIMIT.parse(raw, where, molar_mass)
        return QualityLimit(path, name, most, q.unit(q.split(raw, where)[1], q.CONCENTRATION, where, molar_mass))

    given = schema.table(design.get("max_concentration", {}), levels, "design.max_concentration", "solute of the feed:")
    limits = [limit("product_tds", "max_tds", design["max_tds"])] if "max_tds" in design else []
    for solute, raw in given.items():
        limits.append(
            limit(
                f"product.concentration.{solute}",
                f"max_concentration.{solute}",
                raw,
                schema.CaseNames(case).molar_mass(solute),
            )
        )
    return tuple(limits)
