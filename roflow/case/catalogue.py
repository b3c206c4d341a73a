"""The bundled membranes, solutes, design limits, cost defaults and examples, as case-file tables."""

import csv
import tomllib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

Raw = dict[str, Any]
# The one membrane that has a published permeability for every catalogue solute.
LENDER = "al-obaidi-2023/TM820M-400"


def _folder(package: str, name: str) -> Path:
    return Path(import_module(f"roflow.{package}").__path__[0]) / name


def _toml(name: str) -> Raw:
    return tomllib.loads((_folder("data", "catalogue") / name).read_text(encoding="utf-8"))


def _csv(name: str) -> dict[str, Raw]:
    """Rows by name. A cell takes the unit in its header, and a dot in a header nests it."""
    entries: dict[str, Raw] = {}
    for row in csv.DictReader((_folder("data", "catalogue") / name).read_text(encoding="utf-8").splitlines()):
        entry = entries[row.pop("name")] = {}
        for header, cell in row.items():
            key, _, unit = header.rstrip("]").partition(" [")
            parent, _, key = key.rpartition(".")
            if cell:
                (entry.setdefault(parent, {}) if parent else entry)[key] = f"{cell} {unit}".rstrip(" -")
    return entries


@cache
def membranes() -> dict[str, Raw]:
    elements = _csv("elements.csv")
    for entry in elements.values():
        assumed = "" if "spacer_thickness" in entry else " A 28 mil spacer is assumed."
        entry["source"] = f"{entry.pop('vendor')}. {entry['source']}{assumed}"
    return elements | _toml("membranes.toml")


@cache
def solutes() -> dict[str, Raw]:
    return _toml("solutes.toml")


@cache
def water_types() -> dict[str, Raw]:
    return _csv("design-limits.csv")


@cache
def cost_defaults() -> Raw:
    return _toml("cost.toml")


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder("flowsheets", "cases").glob("*.toml"))}


def short_list() -> list[str]:
    """The datasheet elements that a design search tries unless it is given others."""
    return [name for name, entry in membranes().items() if "test" in entry]
