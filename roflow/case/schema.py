"""Check a case table by table, and give every key and name its proper spelling.

A checked case is a nested dict that is never changed in place, so a reference to one is a snapshot.

Under `pressures = "gauge"`, its units and membranes hold "12 barg" where the user wrote "12 bar".
Code that reads them, or mixes them with the catalogue's values, therefore need not know of that key.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from roflow import quantities
from roflow.case import catalogue, tables
from roflow.case.membrane_names import choose_membrane
from roflow.case.tables.membrane import CORRECTED, DEFAULTS, ORIGINAL
from roflow.case.tables.project import check_project
from roflow.errors import InputError
from roflow.files.text import PathLike
from roflow.modelling import keys, queries, registry
from roflow.modelling.keys import Raw, mapping, plain, proper_name, table
from roflow.names import choose, find, quote
from roflow.physics.models import MODELS, ElementModel

FORMAT = 1
# The tables of studies and of the report. Each study checks its own, so here they are only carried along.
SECTIONS = ("optimise", "pareto", "genetic", "sweep", "fit", "corners", "guarantee", "log", "uncertainty", "project")
MOST = {"units": 1000, "solutes": 200, "membranes": 1000, "targets": 1000}
_DEEPEST_NESTING = 8
_TOP = (
    "format",
    "title",
    "model",
    "pressures",
    "membrane_defaults",
    "solutes",
    "membranes",
    "units",
    "targets",
    "cost",
    "checks",
    *SECTIONS,
)
# Paths begin with these words, so no unit may have one as its name.
_RESERVED = ("membranes", "targets", "cost", "checks", "passes", "rejection", "retentate_rejection", "solutes")


@dataclass(frozen=True)
class CaseNames:
    """Resolves the names in a table against the case `data` and the catalogue."""

    data: Raw
    folder: Path = Path()

    @property
    def gauge(self) -> bool:
        return is_gauge(self.data)

    def choose(self, what: str, name: object, where: str) -> Any:
        if what == "model":
            return check_model(name, where)
        if what == "water type":
            return choose(name, catalogue.water_types(), what, where)
        if what == "catalogue membrane":
            return choose_membrane(name, (), where, "`roflow catalogue` lists them.")
        hint = "`roflow catalogue` lists the membranes. Define your own before you use it."
        return choose_membrane(name, self.data["membranes"], where, hint)

    def by_solute(self, raw: object, where: str, also: Collection[str] = ()) -> Raw:
        known = dict.fromkeys([*self.data["solutes"], *catalogue.solutes(), *also])
        return table(raw, known, where, "solute", "Define your own under [solutes.NAME] before you use it.")

    def molar_mass(self, solute: str) -> float:
        return quantities.parse(solute_table(solute, self.data)["molar_mass"], quantities.MOLAR_MASS, solute)


def flatten(raw: object, where: str = "", depth: int = 0, leaf_keys: Collection[str] = ()) -> Raw:
    """Undo the nesting that TOML makes of a dotted key written without quotes.

    A table that has any of the `leaf_keys` is a value, and stays whole.
    """
    flat: Raw = {}
    for key, value in mapping(raw, where).items():
        is_nested = isinstance(value, Mapping) and value and depth < _DEEPEST_NESTING
        if is_nested and not any(str(name).casefold() in leaf_keys for name in value):
            inner = {f"{key}.{path}": leaf for path, leaf in flatten(value, where, depth + 1, leaf_keys).items()}
        else:
            inner = {str(key): value}
        twice = flat.keys() & inner.keys()
        if twice:
            raise InputError(f"{where}: {quote(min(twice))} is given twice. Remove one.")
        flat |= inner
    return flat


def put(data: Raw, place: Sequence[str], value: object) -> Raw:
    """A copy of `data` with `value` under the keys `place`. Only the tables on the way are copied."""
    key, *deeper = place
    if deeper and isinstance(data.get(key), ElementModel):  # the place is one of its parameters
        return {**data, key: data[key].with_parameter(deeper[-1], value)}
    if deeper:
        value = put(data.get(key, {}), deeper, value)
    return {**data, key: value}


def check_case(raw: object, folder: PathLike = "") -> Raw:
    """Check a whole case. A file that it names, such as an analysis, is looked for in `folder`."""
    # The version comes first, since a later format may have keys that are unknown here.
    versions = [value for key, value in mapping(raw, "case").items() if str(key).casefold() == "format"]
    version = versions[0] if versions else FORMAT
    if isinstance(version, bool) or version != FORMAT:
        raise InputError(f"format: this roflow reads format {FORMAT}, not {quote(version)}. Upgrade roflow.")
    given = table(raw, _TOP, "top level")
    if not isinstance(given.get("title", ""), str):
        raise InputError("title: must be text in quotes.")
    data: Raw = {"title": given.get("title", ""), "model": check_model(given.get("model", "standard"), "model")}
    datum = choose(given.get("pressures", "absolute"), ("absolute", "gauge"), "kind of pressure", "pressures")
    if datum == "gauge":
        data["pressures"] = "gauge"
    if choose(given.get("membrane_defaults", CORRECTED), DEFAULTS, "set of defaults", "membrane_defaults") == ORIGINAL:
        data["membrane_defaults"] = ORIGINAL
    for group in ("solutes", "membranes", "units"):
        entries = mapping(given.get(group, {}), group)
        _check_count(group, len(entries))
        data[group] = {}
        for name, entry in entries.items():
            proper, checked = check_entry(group, name, entry, data, new=True, folder=folder)
            data[group][proper] = checked
    data["targets"] = {path: plain(value) for path, value in flatten(given.get("targets", {}), "targets").items()}
    _check_count("targets", len(data["targets"]))
    data |= {key: check_options(key, given[key], data) for key in tables.OPTIONS if key in given}
    data |= {key: dict(mapping(given[key], key)) for key in SECTIONS if key in given}
    if "project" in data:
        data["project"] = check_project(data["project"])
    return data


def check_entry(group: str, name: object, raw: object, data: Raw, new: bool, folder: PathLike = "") -> tuple[str, Raw]:
    """Check one solute, membrane or unit of the case `data`. Returns its proper name and its table."""
    name = proper_name(name, group, dots=group != "units")
    if new:
        _check_count(group, len(data[group]) + 1)
        if name in data[group]:
            raise InputError(f"{group}: the name {quote(name)} is used twice. Rename one.")
    if group == "units":
        if name.casefold() in _RESERVED:
            raise InputError(f"units.{name}: paths reserve that name. Rename the unit.")
        return name, _unit(name, raw, CaseNames(data, Path(folder)))
    if group == "solutes":
        listed = find(name, catalogue.solutes()) or name
        given = [find(str(key), tables.SOLUTE) or "" for key in mapping(raw, f"solutes.{name}")]
        inherited = catalogue.solute_base(listed, given)
        name = listed if inherited else name
        return name, keys.checked(tables.SOLUTE, raw, f"solutes.{name}", CaseNames(data), inherited)
    name = find(name, catalogue.membranes()) or name
    return name, _membrane(name, raw, data)


def check_options(key: str, raw: object, data: Raw) -> Raw:
    """Check the table [cost] or [checks]."""
    checked = keys.checked(tables.OPTIONS[key], raw, key, CaseNames(data))
    if key == "checks" and "water_type" not in checked:
        # Limits on scale, pH and foulants stand alone, but the design limits adjust a water type's.
        has_design_limits = bool(checked.keys() & tables.CHECKS.keys())
        if has_design_limits or not checked:
            raise InputError("checks: the key 'water_type' is missing. Add it.")
    return checked


def check_model(raw: object, where: str) -> str | ElementModel:
    """A built-in element model is kept as its name, so that the case can be saved."""
    if isinstance(raw, ElementModel):
        return raw.name if raw is MODELS.get(raw.name) else raw
    return choose(raw, MODELS, "model", where)


def is_gauge(data: Raw) -> bool:
    """Whether a plain 'bar' or 'psi' that the user writes for this case is a gauge pressure."""
    return data.get("pressures") == "gauge"


def solute_table(name: str, data: Raw) -> Raw:
    """A solute's properties: the case's own, or else the catalogue's, or else the defaults."""
    own: Raw = data["solutes"].get(name, {})
    return keys.defaults(tables.SOLUTE) | catalogue.solute_base(name, own) | own


def _check_count(group: str, count: int) -> None:
    if count > MOST[group]:
        raise InputError(f"{group}: {count:,} are more than the limit of {MOST[group]:,} in one case.")


def _membrane(name: str, raw: object, data: Raw) -> Raw:
    where = f"membranes.{name}"
    membrane = keys.checked(tables.MEMBRANE, raw, where, CaseNames(data))
    if "test" in membrane:
        salt = catalogue.salt_of(membrane)
        if "water_permeability" in membrane or salt in membrane.get("solute_permeability", {}):
            raise InputError(f"{where}: `test` sets the permeabilities to water and {salt}. Give either it or them.")
    if "base" not in membrane and name not in catalogue.membranes():
        required = ("area",) if "test" in membrane else ("area", "water_permeability")
        for key in required:
            if key not in membrane:
                raise InputError(f"{where}: the key '{key}' is missing. Add it, or name a catalogue entry as `base`.")
    return membrane


def _unit(name: str, raw: object, case: CaseNames) -> Raw:
    where = f"units.{name}"
    given = dict(mapping(raw, where))
    given_keys = [str(key) for key in given]
    type_key = find("type", given_keys)
    kind_key = find("kind", given_keys)
    if type_key is None:
        raise InputError(f"{where}: the key 'type' is missing. Choose from: {', '.join(registry.type_names())}.")
    unit_type = registry.named(given.pop(type_key), given.get(kind_key), where)
    unit: Raw = {"type": unit_type.type_name}
    if unit_type.kind:
        unit["kind"] = unit_type.kind
        given.pop(kind_key, None)
    declared = queries.declared_keys(unit_type)
    given = {key: value for key, value in given.items() if value is not None or key in declared}
    return queries.finished_table(unit_type, unit | keys.checked(declared, given, where, case), where)
