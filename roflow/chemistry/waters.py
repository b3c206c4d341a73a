"""The bundled waters."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any

from roflow.chemistry.analysis import Analysis
from roflow.names import choose


@cache
def _tables() -> dict[str, Any]:
    return tomllib.loads((resources.files("roflow.data") / "chemistry" / "waters.toml").read_text(encoding="utf-8"))


def names() -> list[str]:
    return list(_tables())


def bundled(name: str, where: str = "") -> Analysis:
    """As it was reported, before balancing."""
    name = choose(name, _tables(), "water", where)
    table = _tables()[name]
    note = f"Unsourced, and only typical of such a water: {', '.join(table['unsourced'])}."
    return Analysis(dict(table["ions"]), table["ph"], table["celsius"], (note,), name, table["source"])
