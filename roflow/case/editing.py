"""Change one value of a checked case, by its path."""

from typing import Any

from roflow.case import catalogue, schema, tables
from roflow.case.catalogue import Raw
from roflow.case.specification import Setting
from roflow.names import find

_ABSENT = object()


def _at(data: Raw, keys: tuple[str, ...]) -> Any:
    found: Any = data
    for key in keys:
        if (found := found.get(key, _ABSENT)) is _ABSENT:
            break
    return found


def is_stated(data: Raw, setting: Setting) -> bool:
    return _at(data, setting.keys) is not _ABSENT


def stated(data: Raw, setting: Setting) -> Any:
    """A setting as the case has it now, or else its default."""
    found = _at(data, setting.keys)
    return setting.raw if found is _ABSENT else found


def locate(data: Raw, path: object) -> tuple[str, ...] | None:
    """Where a case would hold `path`, also if it is text or not there yet. None if no table has such a key."""
    head, _, rest = str(path).strip().partition(".")
    group = find(head, ("model", "title", "targets", "cost", "checks", "membranes", "solutes"))
    if group in ("model", "title") and not rest:
        return (group,)
    if group == "targets" and rest:
        return group, find(rest, data["targets"]) or rest
    if group in ("cost", "checks"):
        return _within((group,), tables.CostTable if group == "cost" else tables.ChecksTable, rest)
    if group in ("membranes", "solutes"):
        known = catalogue.membranes() if group == "membranes" else catalogue.solutes()
        for name in sorted([*data[group], *known], key=len, reverse=True):
            if rest.casefold().startswith(f"{name.casefold()}."):
                table = tables.MembraneTable if group == "membranes" else tables.SoluteTable
                return _within((group, name), table, rest[len(name) + 1 :])
    name = find(head, data["units"]) or ""
    return _within(("units", name), tables.table_of(data["units"][name]), rest) if name else None


def _within(place: tuple[str, ...], table: type[tables.Table], rest: str) -> tuple[str, ...] | None:
    head, _, name = rest.partition(".")
    key = find(head, table.model_fields)
    if key is None or (name and key not in ("solutes", "fractions", "solute_permeability", "test")):
        return None
    return (*place, key, name) if name else (*place, key)


def change(data: Raw, keys: tuple[str, ...], raw: object) -> Raw:
    """The checked case with `raw` at `keys`."""
    group = keys[0]
    if group in ("model", "title"):
        return schema.check_case(data | {group: raw})
    if group == "targets":
        return schema.put(data, keys, schema.plain(raw))
    if group in ("cost", "checks"):
        return data | {group: schema.check_options(group, data.get(group, {}) | {keys[1]: raw})}
    entry, inner = data[group].get(keys[1], {}), keys[2:]
    if group == "units" and inner[0] in ("pressure", "boost"):  # a pump takes one or the other
        entry = {key: value for key, value in entry.items() if key not in ("pressure", "boost") or key == inner[0]}
    if len(inner) == 2:
        inner = inner[0], find(inner[1], entry.get(inner[0], {})) or inner[1]
    name, checked = schema.check_entry(group, keys[1], schema.put(entry, inner, raw), data, new=False)
    return schema.put(data, (group, name), checked)
