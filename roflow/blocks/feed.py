"""Where water enters the plant."""

from collections.abc import Callable, Iterable
from typing import Any

from roflow import quantities as q
from roflow.blocks.core import rules
from roflow.blocks.core.builder import Builder
from roflow.blocks.core.equipment import Equipment, Symbol
from roflow.blocks.core.keys import Number, NumbersBySolute, Raw
from roflow.blocks.core.registry import unit_type
from roflow.blocks.core.rules import Rule
from roflow.blocks.core.site import Site
from roflow.physics.solute import Solute


@unit_type("feed")
class Feed(Equipment):
    settings = {
        "flow": Number(Rule(q.FLOW, 1e7, typical=10, may_equal_lower=True), required=True),
        "temperature": Number(rules.TEMPERATURE, default="25 degC"),
        "pressure": Number(rules.LOW_PRESSURE, default="1 atm"),
        "solutes": NumbersBySolute(rules.CONCENTRATION, default={}),
    }
    inlets = ()
    symbol = Symbol(13, 9, '<path d="M-13-9H4L13 0 4 9H-13Z" fill="#e8ebee"/>')
    is_source = explicit = True
    shows_inlet = False

    def __init__(self, name: str, table: Raw) -> None:
        super().__init__(name, table)
        self.makes = tuple(table.get("solutes", ()))

    def values(self, solutes: tuple[Solute, ...], model: Any) -> Raw:
        values = super().values(solutes, model)
        return values | {"solutes": {s.name: values["solutes"].get(s.name, "0 mg/L") for s in solutes}}

    def closed(self, setting: Callable[[str], float]) -> Iterable[str]:
        return ["outlet"] if setting("flow") == 0 else []

    def equations(self, block: Builder) -> None:
        block.outlet(
            flow=block["flow"],
            pressure=block["pressure"],
            temperature=block["temperature"],
            concentration=tuple(block[f"solutes.{name}"] for name in block.solutes),
        )

    def control(self, outlet: str, shared: bool = False) -> str:
        return "pressure"

    def flow_settings(self, outlet: str) -> list[str]:
        return ["flow"]

    def results(self, site: Site) -> None:
        paths = site.plant.paths
        for solute in site.solutes:
            paths[f"{self.name}.concentration.{solute.name}"] = paths[f"{self.name}.solutes.{solute.name}"]
