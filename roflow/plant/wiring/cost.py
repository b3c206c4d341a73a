"""Capital, operating cost and the levelised cost of water. They read results and never act on the physics."""

from collections.abc import Callable
from typing import Any, NamedTuple

from roflow import quantities as q
from roflow.blocks.core.paths import Reader
from roflow.blocks.core.site import Site
from roflow.plant.wiring.netlist import Netlist
from roflow.plant.wiring.performance import summed

HOURS_A_YEAR = 365.25 * 24


class CostItems(NamedTuple):
    """The paths under `cost.` that add up to the capital, and to the operating cost."""

    capital: tuple[str, ...]
    operating: tuple[str, ...]


def add_cost(netlist: Netlist) -> CostItems:
    paths = netlist.paths
    equipment: dict[str, list[Site]] = {"membranes": [], "pumps": [], "energy_recovery": []}
    consumed: dict[str, list[Site]] = {}
    for site in netlist.sites.values():
        if site.unit.answers("capital"):
            equipment.setdefault(site.unit.capital_item, []).append(site)
        if site.unit.answers("operating"):
            consumed.setdefault(site.unit.operating_item, []).append(site)
    items = CostItems((*equipment, "installation"), ("electricity", "membrane_replacement", "maintenance", *consumed))

    def add(item: str, dimension: q.Dimension, formula: Callable[[Reader], Any]) -> None:
        paths.add(f"cost.{item}", dimension, paths.formula(formula))

    def hours(r: Reader) -> Any:
        return HOURS_A_YEAR * r["cost.utilisation"]

    def yearly(sites: list[Site]) -> Callable[[Reader], Any]:
        hourly = summed(sites, lambda unit, read: unit.operating(read))
        return lambda r: hourly(r.values) * hours(r)

    for item, sites in equipment.items():
        paths.add(f"cost.{item}", q.MONEY, summed(sites, lambda unit, read: unit.capital(read)))
    add("equipment", q.MONEY, lambda r: sum(r[f"cost.{item}"] for item in equipment))
    add("installation", q.MONEY, lambda r: r["cost.capital"] - r["cost.equipment"])
    add("capital", q.MONEY, lambda r: r["cost.equipment"] * r["cost.installation_factor"])
    add("electricity", q.YEARLY_COST, lambda r: r["power"] * hours(r) * r["cost.electricity_price"])
    add("membrane_replacement", q.YEARLY_COST, lambda r: r["cost.membranes"] * r["cost.replacement_rate"])
    add("maintenance", q.YEARLY_COST, lambda r: r["cost.capital"] * r["cost.maintenance_rate"])
    for item, sites in consumed.items():
        add(item, q.YEARLY_COST, yearly(sites))
    add("operating", q.YEARLY_COST, lambda r: sum(r[f"cost.{item}"] for item in items.operating))
    add("capital_charge", q.YEARLY_COST, lambda r: r["cost.capital"] * r["cost.capital_recovery_rate"])
    add(
        "water", q.WATER_COST, lambda r: (r["cost.capital_charge"] + r["cost.operating"]) / r["product_flow"] / hours(r)
    )
    return items
