"""Capital, operating cost and the levelised cost of water. They read results and never act on the physics."""

from collections.abc import Callable
from typing import Any

from roflow import quantities as q
from roflow.case.catalogue import Raw
from roflow.case.specification import Specification
from roflow.plant.paths import Paths, Reader

HOURS_A_YEAR = 365.25 * 24
_HIGH_PRESSURE = 45.0  # bar; brackish elements are rated to about 42, seawater elements are tested at 56

CAPITAL_ITEMS = ("membranes", "pumps", "energy_recovery", "installation")
OPERATING_ITEMS = ("electricity", "membrane_replacement", "maintenance")


def _price_of(membrane: Raw) -> str:
    pressure = membrane.get("max_pressure") or membrane.get("test", {}).get("pressure", "1 atm")
    high = q.parse(pressure, q.PRESSURE, "max_pressure") > _HIGH_PRESSURE
    return "cost.high_pressure_membrane_price" if high else "cost.membrane_price"


def add_cost(paths: Paths, spec: Specification) -> None:
    prices = {name: _price_of(membrane) for name, membrane in spec.membranes.items()}
    erds = spec.named("erd")

    def add(item: str, dimension: q.Dimension, formula: Callable[[Reader], Any]) -> None:
        paths.add(f"cost.{item}", dimension, paths.formula(formula))

    def hours(r: Reader) -> Any:
        return HOURS_A_YEAR * r["cost.utilisation"]

    add("membranes", q.MONEY, lambda r: sum(r[f"{s}.area"] * r[prices[spec.units[s]["membrane"]]] for s in spec.stages))
    add("pumps", q.MONEY, lambda r: r["power"] * r["cost.pump_price"])
    add("energy_recovery", q.MONEY, lambda r: sum(r[f"{erd}.drive_flow"] for erd in erds) * r["cost.erd_price"])
    add("equipment", q.MONEY, lambda r: r["cost.membranes"] + r["cost.pumps"] + r["cost.energy_recovery"])
    add("installation", q.MONEY, lambda r: r["cost.capital"] - r["cost.equipment"])
    add("capital", q.MONEY, lambda r: r["cost.equipment"] * r["cost.installation_factor"])
    add("electricity", q.YEARLY_COST, lambda r: r["power"] * hours(r) * r["cost.electricity_price"])
    add("membrane_replacement", q.YEARLY_COST, lambda r: r["cost.membranes"] * r["cost.replacement_rate"])
    add("maintenance", q.YEARLY_COST, lambda r: r["cost.capital"] * r["cost.maintenance_rate"])
    add("operating", q.YEARLY_COST, lambda r: sum(r[f"cost.{item}"] for item in OPERATING_ITEMS))
    add("capital_charge", q.YEARLY_COST, lambda r: r["cost.capital"] * r["cost.capital_recovery_rate"])
    add(
        "water", q.WATER_COST, lambda r: (r["cost.capital_charge"] + r["cost.operating"]) / r["product_flow"] / hours(r)
    )
