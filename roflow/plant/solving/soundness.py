"""What must hold of an answer before it counts as one: closed balances and physical sense."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from roflow.blocks.core.equipment import Condition
from roflow.blocks.core.site import Site
from roflow.plant.wiring.netlist import Netlist
from roflow.solver.kernel import Formula, Vector

BALANCE_TOLERANCE = 1e-8
ALKALINITY_FLOOR = 5e-3  # mg/L as CaCO3; it may be negative, so it has no size of its own near zero
_SLACK = 1e-6  # bar, g/L or a fraction


class Rule(NamedTuple):
    """A unit's condition, over the slots."""

    name: str
    unit: str
    margin: Formula  # may not be negative
    explain: Callable[[Any], str]

    @classmethod
    def of(cls, site: Site, condition: Condition) -> "Rule":
        name, margin, explain = condition
        worded = site.formula(explain) if callable(explain) else lambda _: f"'{site.name}' cannot work: {explain}"
        return cls(name, site.name, site.formula(margin), worded)


class Soundness:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        network, spec = netlist.network, netlist.spec
        running = [
            site
            for name, site in netlist.sites.items()
            if not netlist.flowing.isdisjoint(network.inlets[name] or network.outlets[name])
        ]
        self.conditions = [Rule.of(site, condition) for site in running for condition in site.unit.conditions(site)]
        streams = list(netlist.streams.values())
        self._flows = np.array([[stream.flow] for stream in streams])
        self._concentrations = np.array([stream.concentration for stream in streams], dtype=int)
        self._places = ["the plant", *(f"'{name}'" for name in spec.units)]
        row_of = {name: row for row, name in enumerate(spec.units, start=1)}
        self._incidence = np.zeros((len(self._places), len(streams)))
        for column, name in enumerate(netlist.streams):
            self._incidence[0 if name in spec.feeds else row_of[network.source[name]], column] -= 1
            self._incidence[row_of[network.consumer[name]] if name in network.consumer else 0, column] += 1
        self._throughput = 0.5 * BALANCE_TOLERANCE * np.abs(self._incidence)
        self._floors = np.array([0.0, *(ALKALINITY_FLOOR * solute.signed for solute in spec.solutes)])
        self._reacting = [row_of[name] for name, unit in spec.units.items() if unit.reacts]

    def offence(self, values: list[float]) -> str | None:
        """Explains the first condition that fails in each of the first two units where one does."""
        first: dict[str, Rule] = {}
        for condition in self.conditions:
            if not condition.margin(values) >= -_SLACK:
                first.setdefault(condition.unit, condition)
        return " ".join(condition.explain(values) for condition in list(first.values())[:2]) or None

    def imbalance(self, x: Vector) -> str | None:
        flows = x[self._flows]
        loads = np.concatenate([flows, flows * x[self._concentrations]], axis=1)
        gained, allowed = self._incidence @ loads, self._throughput @ (np.abs(loads) + flows * self._floors)
        if self._reacting:  # what those units make or destroy counts towards the plant's balance
            gained[0, 1:] += gained[self._reacting, 1:].sum(axis=0)
            allowed[0] += allowed[self._reacting].sum(axis=0)
            gained[self._reacting, 1:] = 0.0
        closed = np.abs(gained) <= allowed
        if closed.all():
            return None
        row, column = np.argwhere(~closed)[-1]
        what = ["water", *(solute.name for solute in self._netlist.solutes)][column]
        hint = (
            " If that unit is meant to make or destroy it, set `reacts = True` on its class." if row and column else ""
        )
        return f"The {what} balance of {self._places[row]} does not close within {BALANCE_TOLERANCE:g}.{hint}"
