"""Check a case table by table, and give every key and name its proper spelling.

A checked case is a nested dict that is never changed in place, so keeping a reference to one is a snapshot.
Under `pressures = "gauge"`, its units and membranes hold '12 barg' where the user wrote '12 bar', so whatever reads
them, or mixes them with the catalogue's values, need not know of the key.
"""

import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from roflow import quantities
from roflow.case import catalogue, tables
from roflow.case.catalogue import Raw
from roflow.case.rules import FREE, Rule, is_free, is_link
from roflow.errors import InputError
from roflow.names import choose, find, quote
from roflow.physics.models import MODELS, ElementModel
from roflow.physics.osmotic import CURVES

FORMAT = 1
SECTIONS = ("optimise", "pareto", "genetic", "sweep", "fit", "corners")
MOST = {"units": 1000, "solutes": 200, "membranes": 1000, "targets": 1000}
_TOP = (
    "format",
    "title",
    "model",
    "pressures",
    "solutes",
    "membranes",
    "units",
    "targets",
    "cost",
    "checks",
    *SECTIONS,
)
_RESERVED = ("membranes", "targets", "cost", "checks", "passes", "rejection", "retentate_rejection", "solutes")
_SPELLINGS = {"optimize": "optimise", "minimize": "minimise", "maximize": "maximise", "utilization": "utilisation"}
_LONGEST_NAME = 100


def table(raw: object, allowed: Collection[str], where: str, what: str = "key", otherwise: str = "") -> Raw:
    """`raw` with its keys spelt as in `allowed`. Any other key is refused."""
    found: Raw = {}
    for key, value in _mapping(raw, where).items():
        proper = choose(_SPELLINGS.get(str(key).casefold(), key), allowed, what, where, otherwise)
        if proper in found:
            raise InputError(f"{where}: {quote(proper)} is given twice. Remove one.")
        found[proper] = value
    return found


def flatten(raw: object, where: str = "", depth: int = 0) -> Raw:
    """Undo the nesting that TOML makes of a dotted key written without quotes."""
    flat: Raw = {}
    for key, value in _mapping(raw, where).items():
        nested = isinstance(value, Mapping) and value and depth < 8
        inner = {f"{key}.{k}": v for k, v in flatten(value, where, depth + 1).items()} if nested else {str(key): value}
        if twice := flat.keys() & inner.keys():
            raise InputError(f"{where}: {quote(min(twice))} is given twice. Remove one.")
        flat |= inner
    return flat


def put(data: Raw, keys: Sequence[str], value: object) -> Raw:
    """A copy of `data` with `value` at `keys`."""
    return {**data, keys[0]: put(data.get(keys[0], {}), keys[1:], value) if keys[1:] else value}


def check_case(raw: object) -> Raw:
    version = next((value for key, value in _mapping(raw, "case").items() if str(key).casefold() == "format"), FORMAT)
    if isinstance(version, bool) or version != FORMAT:
        raise InputError(f"format: this roflow reads format {FORMAT}, not {quote(version)}. Upgrade roflow.")
    given = table(raw, _TOP, "top level")
    if not isinstance(given.get("title", ""), str):
        raise InputError("title: must be text in quotes.")
    data: Raw = {"title": given.get("title", ""), "model": check_model(given.get("model", "standard"), "model")}
    if choose(given.get("pressures", "absolute"), ("absolute", "gauge"), "kind of pressure", "pressures") == "gauge":
        data["pressures"] = "gauge"
    for group in ("solutes", "membranes", "units"):
        entries = _mapping(given.get(group, {}), group)
        _check_count(group, len(entries))
        data[group] = {}
        for name, entry in entries.items():
            proper, checked = check_entry(group, name, entry, data, new=True)
            data[group][proper] = checked
    data["targets"] = {path: plain(value) for path, value in flatten(given.get("targets", {}), "targets").items()}
    _check_count("targets", len(data["targets"]))
    data |= {key: check_options(key, given[key]) for key in ("cost", "checks") if key in given}
    return data | {key: dict(_mapping(given[key], key)) for key in SECTIONS if key in given}


def check_entry(group: str, name: object, raw: object, data: Raw, new: bool) -> tuple[str, Raw]:
    """One solute, membrane or unit of the case `data`, under its proper name."""
    name = _name(name, group, dots=group != "units")
    if new:
        _check_count(group, len(data[group]) + 1)
        if name in data[group]:
            raise InputError(f"{group}: the name {quote(name)} is used twice. Rename one.")
    if group == "units":
        if name.casefold() in _RESERVED:
            raise InputError(f"units.{name}: paths reserve that name. Rename the unit.")
        return name, _unit(name, raw, data)
    if group == "solutes":
        name = find(name, catalogue.solutes()) or name
        return name, _solute(name, raw)
    name = find(name, catalogue.membranes()) or name
    return name, _membrane(name, raw, data)


def check_options(key: str, raw: object) -> Raw:
    checked = _checked(tables.CostTable if key == "cost" else tables.ChecksTable, raw, key, free=key == "cost")
    return _with_water_type(checked, key)


def check_model(raw: object, where: str) -> str | ElementModel:
    if isinstance(raw, ElementModel):
        return raw.name if raw is MODELS.get(raw.name) else raw
    return choose(raw, MODELS, "model", where)


def plain(raw: Any) -> Any:
    """A value as TOML can hold it."""
    if hasattr(raw, "magnitude"):
        return "{!r} {}".format(*quantities.split(raw, "value")).strip()
    if isinstance(raw, numbers.Real) and not isinstance(raw, bool):
        return int(raw) if isinstance(raw, numbers.Integral) else float(raw)
    return raw


def is_gauge(data: Raw) -> bool:
    """Whether a plain 'bar' or 'psi' that the user writes for this case is a gauge pressure."""
    return data.get("pressures") == "gauge"


def solute_table(name: str, data: Raw) -> Raw:
    return tables.defaults(tables.SoluteTable) | catalogue.solutes().get(name, {}) | data["solutes"].get(name, {})


def molar_mass_of(solute: str, data: Raw) -> float:
    return quantities.parse(solute_table(solute, data)["molar_mass"], quantities.MOLAR_MASS, solute)


def _mapping(raw: object, where: str) -> Mapping[Any, Any]:
    if not isinstance(raw, Mapping):
        raise InputError(f"{where}: must be a table of names and values, not {quote(raw)}.")
    return raw


def _check_count(group: str, count: int) -> None:
    if count > MOST[group]:
        raise InputError(f"{group}: {count:,} are more than the limit of {MOST[group]:,} in one case.")


def _name(name: object, where: str, dots: bool) -> str:
    if not isinstance(name, str) or not name.strip() or len(name) > _LONGEST_NAME or not name.isprintable():
        raise InputError(f"{where}: {quote(name)} cannot be a name. Use 1 to {_LONGEST_NAME} printable characters.")
    if name.strip() == "*" or ("." in name and not dots):
        raise InputError(f"{where}: paths use '.' and '*', so {quote(name)} cannot be a name. Rename it.")
    return str(name).strip()


def _value(
    raw: object, rule: Rule, where: str, free: bool = True, molar_mass: float | None = None, gauge: bool = False
) -> Any:
    if is_free(raw) or is_link(raw):
        if rule.whole or rule.shapes_plant or not free:
            raise InputError(f"{where}: cannot be {quote(raw)}. Give it a {'whole number' if rule.whole else 'value'}.")
        return FREE if is_free(raw) else raw
    raw = quantities.as_gauge(raw, rule.dimension, where) if gauge else raw
    value = rule.parse(raw, where, molar_mass)
    return int(value) if rule.whole else plain(raw)


def _checked(
    kind: type[tables.Table],
    raw: object,
    where: str,
    free: bool = True,
    inherited: Raw | None = None,
    gauge: bool = False,
) -> Raw:
    given = {key: value for key, value in table(raw, kind.model_fields, where).items() if value is not None}
    try:
        kind.model_validate((inherited or {}) | given)
    except ValidationError as error:
        first = error.errors()[0]
        key = first["loc"][0]
        if first["type"] == "missing":
            raise InputError(f"{where}: the key '{key}' is missing. Add it.") from None
        wanted = {"dict_type": "a table of names and values", "float_type": "a number"}.get(first["type"], "text")
        wanted = "a stream's name, or a list of them" if key in ("inlet", "drive") else wanted
        raise InputError(f"{where}.{key}: must be {wanted}, not {quote(given[str(key)])}.") from None
    for key, rule in tables.rules(kind).items():
        if key in given and kind.model_fields[key].annotation is Any:
            given[key] = _value(given[key], rule, f"{where}.{key}", free, gauge=gauge)
    return given


def _by_solute(raw: object, rule: Rule, where: str, data: Raw) -> Raw:
    known = dict.fromkeys([*data["solutes"], *catalogue.solutes()])
    values = table(raw, known, where, "solute", "Define your own under [solutes.NAME] before you use it.")
    for name, value in values.items():
        values[name] = _value(value, rule, f"{where}.{name}", molar_mass=molar_mass_of(name, data))
    return values


def _with_water_type(checked: Raw, where: str) -> Raw:
    if "water_type" in checked:
        checked["water_type"] = choose(checked["water_type"], catalogue.water_types(), "water type", where)
    return checked


def _solute(name: str, raw: object) -> Raw:
    where = f"solutes.{name}"
    solute = _checked(tables.SoluteTable, raw, where, free=False, inherited=catalogue.solutes().get(name))
    coefficient, place = solute.get("osmotic_coefficient"), f"{where}.osmotic_coefficient"
    if isinstance(coefficient, str):
        solute["osmotic_coefficient"] = choose(coefficient, CURVES, "curve", place, "Or give a number.")
    elif coefficient is not None:
        solute["osmotic_coefficient"] = Rule(quantities.NUMBER, 10, may_equal_lower=True).parse(coefficient, place)
    return solute


def _membrane(name: str, raw: object, data: Raw) -> Raw:
    where = f"membranes.{name}"
    membrane = _checked(tables.MembraneTable, raw, where, gauge=is_gauge(data))
    if "base" in membrane:
        hint = "`roflow catalogue` lists them."
        membrane["base"] = choose(membrane["base"], catalogue.membranes(), "membrane", f"{where}.base", hint)
    if "solute_permeability" in membrane:
        rule, place = tables.rules(tables.MembraneTable)["solute_permeability"], f"{where}.solute_permeability"
        membrane["solute_permeability"] = _by_solute(membrane["solute_permeability"], rule, place, data)
    if "test" in membrane:
        test = membrane["test"]
        membrane["test"] = _checked(tables.TestPoint, test, f"{where}.test", free=False, gauge=is_gauge(data))
        if "water_permeability" in membrane or "NaCl" in membrane.get("solute_permeability", {}):
            raise InputError(f"{where}: `test` sets the permeabilities to water and NaCl. Give either it or them.")
    if "base" not in membrane and name not in catalogue.membranes():
        for key in ("area", *(() if "test" in membrane else ("water_permeability",))):
            if key not in membrane:
                raise InputError(f"{where}: the key '{key}' is missing. Add it, or name a catalogue entry as `base`.")
    return membrane


def _unit(name: str, raw: object, data: Raw) -> Raw:
    where = f"units.{name}"
    given = dict(_mapping(raw, where))
    type_key, kind_key = (find(key, [str(k) for k in given]) for key in ("type", "kind"))
    if type_key is None:
        raise InputError(f"{where}: the key 'type' is missing. Choose from: {', '.join(tables.UNIT_TABLES)}.")
    unit: Raw = {"type": choose(given.pop(type_key), tables.UNIT_TABLES, "type", where)}
    if unit["type"] == "erd":
        kind = given.pop(kind_key, "isobaric") if kind_key else "isobaric"
        unit["kind"] = given["kind"] = choose(kind, tables.ERD_TABLES, "kind", where)
    for key, value in given.items():
        if isinstance(value, tuple):
            given[key] = list(value)
    unit |= _with_water_type(_checked(tables.table_of(unit), given, where, gauge=is_gauge(data)), where)
    for key in unit.keys() & {"inlet", "drive"}:
        if not 0 < len(unit[key]) <= MOST["units"]:
            raise InputError(f"{where}.{key}: name from 1 to {MOST['units']:,} streams.")
        unit[key] = str(unit[key]) if isinstance(unit[key], str) else [str(stream) for stream in unit[key]]
    if "solutes" in unit:
        unit["solutes"] = _by_solute(unit["solutes"], tables.CONCENTRATION, f"{where}.solutes", data)
    if "fractions" in unit:
        unit["fractions"] = _fractions(unit["fractions"], f"{where}.fractions")
    if "model" in unit:
        unit["model"] = check_model(unit["model"], f"{where}.model")
    if "membrane" in unit:
        known = dict.fromkeys([*data["membranes"], *catalogue.membranes()])
        hint = "`roflow catalogue` lists the membranes. Define your own before you use it."
        unit["membrane"] = choose(unit["membrane"], known, "membrane", f"{where}.membrane", hint)
    if unit["type"] == "pump" and ("pressure" in unit) == ("boost" in unit):
        raise InputError(f"{where}: give either `pressure` (at the outlet) or `boost` (the rise).")
    return unit


def _fractions(raw: Raw, where: str) -> Raw:
    if not 0 < len(raw) <= MOST["units"]:
        raise InputError(f"{where}: name from 1 to {MOST['units']:,} branches, as in {{ back = 0.3 }}.")
    rule, fractions = tables.rules(tables.SplitterTable)["fractions"], {}
    for branch, value in raw.items():
        if branch.strip().casefold() in ("rest", "inlet", "fractions"):
            raise InputError(f"{where}: a branch cannot be called {quote(branch)}. `rest` takes what the others leave.")
        fractions[_name(branch, where, dots=False)] = _value(value, rule, f"{where}.{branch}")
    return fractions
