"""Every setting of a case, with defaults and catalogue values filled in, under its path."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from roflow import quantities
from roflow.case import catalogue, tables
from roflow.case.catalogue import Raw
from roflow.case.rules import FREE, Rule, is_link
from roflow.case.schema import solute_table
from roflow.errors import InputError
from roflow.names import choose
from roflow.physics.models import MODELS, ElementModel
from roflow.physics.solute import Solute

# Takes a membrane's name and table, and returns its permeabilities to water and to NaCl from its test point.
Calibrate = Callable[[str, Raw], tuple[float, float]]
SALTS = ("NaCl", "seawater")


@dataclass
class Setting:
    path: str
    keys: tuple[str, ...]  # where the case holds it
    rule: Rule
    raw: Any  # as it stood when the specification was made
    slot: int  # in the vector of all values; a linked setting has the slot of the one that it follows
    molar_mass: float | None = None
    free: bool = False
    linked: bool = False


class Specification:
    def __init__(self, data: Raw, calibrate: Calibrate) -> None:
        self.data = data
        self.units: dict[str, Raw] = data["units"]
        self.stages = [name for name, unit in self.units.items() if "membrane" in unit]
        self.feeds = self.named("feed")
        names = dict.fromkeys(name for feed in self.feeds for name in self.units[feed].get("solutes", {}))
        self.solutes = tuple(_solute(name, data) for name in names)
        self.settings: dict[str, Setting] = {}
        self.borrowed: list[tuple[str, str]] = []  # (membrane, solute) with another membrane's permeability
        self.membranes = {
            name: self._add_membrane(name, calibrate)
            for name in dict.fromkeys(self.units[stage]["membrane"] for stage in self.stages)
        }
        for name, unit in self.units.items():
            self._add_unit(name, unit)
        self._add_table(("cost",), tables.CostTable, catalogue.cost_defaults() | data.get("cost", {}))
        self.values = np.array([self._value(setting) for setting in self.settings.values()])
        self._follow_links()
        self.free = [setting for setting in self.settings.values() if setting.free]

    def named(self, type_: str) -> list[str]:
        return [name for name, unit in self.units.items() if unit["type"] == type_]

    def slot(self, path: str) -> int:
        return self.settings[path].slot

    def count(self, stage: str, key: str) -> int:
        return int(self.values[self.slot(f"{stage}.{key}")])

    def pump_slot(self, pump: str) -> int:
        """Of whichever the pump is given: its boost or its pressure."""
        return self.slot(f"{pump}.{'boost' if 'boost' in self.units[pump] else 'pressure'}")

    def membrane_path(self, stage: str, key: str) -> str:
        return f"membranes.{self.units[stage]['membrane']}.{key}"

    def model(self, stage: str) -> ElementModel:
        model: str | ElementModel = self.units[stage].get("model") or self.data["model"]
        return MODELS[model] if isinstance(model, str) else model

    def _add(self, keys: tuple[str, ...], rule: Rule, raw: Any, molar_mass: float | None = None) -> None:
        path = ".".join(keys[1:] if keys[0] == "units" else keys)
        self.settings[path] = Setting(path, keys, rule, raw, len(self.settings), molar_mass)

    def _add_table(self, keys: tuple[str, ...], table: type[tables.Table], values: Raw) -> None:
        for key, rule in tables.rules(table).items():
            if isinstance(values.get(key), dict):
                for name, raw in values[key].items():
                    molar_mass = next((s.molar_mass for s in self.solutes if s.name == name), None)
                    self._add((*keys, key, name), rule, raw, molar_mass)
            elif key in values:
                self._add((*keys, key), rule, values[key])

    def _add_unit(self, name: str, unit: Raw) -> None:
        table = tables.StageTable if name in self.stages else tables.table_of(unit)
        values = tables.defaults(table) | unit
        if unit["type"] == "feed":
            values["solutes"] = {solute.name: values["solutes"].get(solute.name, "0 mg/L") for solute in self.solutes}
        elif name in self.stages:
            values.setdefault("segments", self.model(name).segments)
        self._add_table(("units", name), table, values)

    def _add_membrane(self, name: str, calibrate: Calibrate) -> Raw:
        membrane = membrane_table(name, self.data["membranes"].get(name, {}), calibrate)
        permeability = membrane["solute_permeability"]
        wanted = [solute.name for solute in self.solutes]
        if "seawater" in wanted and "seawater" not in permeability:
            permeability["seawater"] = f"membranes.{name}.solute_permeability.NaCl"
            wanted.append("NaCl")
        lent = catalogue.membranes()[catalogue.LENDER]["solute_permeability"]
        for solute in wanted:
            if solute in permeability:
                continue
            if solute not in lent or (solute in SALTS and "base" not in membrane):
                raise InputError(
                    f"membranes.{name}: no permeability to {solute}. "
                    f'Add it to the membrane\'s table, as in solute_permeability = {{ {solute} = "0.2 L/m2/h" }}.'
                )
            permeability[solute] = lent[solute]
            self.borrowed.append((name, solute))
        self._add_table(("membranes", name), tables.MembraneTable, membrane)
        return membrane

    def _value(self, setting: Setting) -> float:
        setting.free, setting.linked = setting.raw == FREE, is_link(setting.raw)
        if setting.free or setting.linked:
            return math.nan
        return setting.rule.parse(setting.raw, setting.path, setting.molar_mass)

    def _follow_links(self) -> None:
        for setting in self.settings.values():
            leader, seen = setting, set()
            while leader.linked:
                seen.add(leader.path)
                hint = 'A value is a number with its unit, "free", or another setting\'s path.'
                leader = self.settings[choose(leader.raw, self.settings, "setting", leader.path, hint)]
                if leader.path in seen:
                    raise InputError(f"{setting.path}: its links lead round in a circle. Give one of them a value.")
            if leader.rule.dimension is not setting.rule.dimension or leader.rule.whole != setting.rule.whole:
                raise InputError(
                    f"{setting.path}: is a {setting.rule.dimension.name} and cannot follow {leader.path}. "
                    "Name a setting of the same kind."
                )
            setting.slot = leader.slot


def membrane_table(name: str, own: Raw, calibrate: Calibrate) -> Raw:
    """The user's values over those of the catalogue entry, with permeabilities derived from a test point."""
    base = own.get("base", name if name in catalogue.membranes() else None)
    entry = catalogue.membranes()[base] if base else {}
    membrane = tables.defaults(tables.MembraneTable) | entry | own | ({"base": base} if base else {})
    permeability = entry.get("solute_permeability", {}) | own.get("solute_permeability", {})
    stated = "water_permeability" in own and "NaCl" in permeability
    if "test" in membrane and not stated:
        tested = membrane if "test" in own else tables.defaults(tables.MembraneTable) | entry
        water, salt = calibrate(name, tested)
        membrane["water_permeability"] = own.get("water_permeability", f"{water!r} L/m2/h/bar")
        permeability["NaCl"] = own.get("solute_permeability", {}).get("NaCl", f"{salt!r} L/m2/h")
    return membrane | {"solute_permeability": permeability}


def _solute(name: str, data: Raw) -> Solute:
    table = solute_table(name, data)
    values = {
        key: quantities.parse(table[key], rule.dimension, name)
        for key, rule in tables.rules(tables.SoluteTable).items()
    }
    return Solute(name, osmotic_coefficient=table["osmotic_coefficient"], **values)
