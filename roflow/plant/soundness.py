"""What must hold of an answer before it counts as one: closed balances and physical sense."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from roflow.blocks.builder import Stream
from roflow.blocks.element import Element
from roflow.physics.channel import BAR, Channel
from roflow.plant.netlist import Netlist, Part
from roflow.solver.kernel import Formula, Vector

BALANCE_TOLERANCE = 1e-8
SATURATION = 320e3  # mg/L, about that of NaCl
LEAST_RETENTATE = 0.01  # of a stage's feed; with less there is no cross-flow to speak of
LEAST_FLUX = 1.0  # L/m2/h; below the osmotic pressure, a tight membrane only seeps
DRY_REMEDY = "Lower the pressure, raise the feed flow, or use fewer vessels or elements."
FRICTION_REMEDY = "Raise the pressure, or use more vessels in parallel and fewer elements in series."
_SLACK = 1e-6  # bar, g/L or a fraction


class Condition(NamedTuple):
    name: str
    margin: Formula  # may not be negative
    explain: Callable[[Any], str]


def channel_of(part: Part, values: Any) -> Channel:
    assert isinstance(part.kind, Element)
    slot, position = part.slots.item, part.template.position
    return part.kind.channel(lambda name: values[slot(position[name])])


def osmotic_pressure(part: Part, values: Any, port: str = "inlet") -> Any:
    channel = channel_of(part, values)
    return channel.model.osmotic_pressure(channel, getattr(channel, port).concentration) / BAR


class Soundness:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        network = netlist.network
        self.conditions = [c for name in netlist.spec.units for c in self._conditions(name)]
        streams = list(netlist.streams.values())
        self._flows = np.array([[stream.flow] for stream in streams])
        self._concentrations = np.array([stream.concentration for stream in streams], dtype=int)
        self._places = ["the plant", *(f"'{name}'" for name in netlist.spec.units)]
        row_of = {name: row for row, name in enumerate(netlist.spec.units, start=1)}
        self._incidence = np.zeros((len(self._places), len(streams)))
        for column, name in enumerate(netlist.streams):
            self._incidence[0 if name in netlist.spec.feeds else row_of[network.source[name]], column] -= 1
            self._incidence[row_of[network.consumer[name]] if name in network.consumer else 0, column] += 1
        self._throughput = 0.5 * BALANCE_TOLERANCE * np.abs(self._incidence)

    def _conditions(self, name: str) -> Iterator[Condition]:
        netlist, unit = self._netlist, self._netlist.spec.units[name]
        if netlist.flowing.isdisjoint(netlist.network.inlets[name]):
            return
        inlet, outlet = netlist.inlet(name), netlist.streams[netlist.network.outlets[name][-1]]
        match unit.get("kind", unit["type"]):
            case "pump" if "pressure" in unit:
                yield _above(outlet, inlet, f"pump '{name}'", "its outlet", "its inlet", "Raise it, or use a valve.")
            case "valve":
                yield _above(inlet, outlet, f"valve '{name}'", "its inlet", "its outlet", "Lower it, or use a pump.")
            case "isobaric" | "turbocharger":
                drive = netlist.inlet(name, "drive")
                fix = "Drive it with a stream under pressure."
                yield _above(drive, outlet, f"energy recovery device '{name}'", "its drive", "its spent outlet", fix)
            case "stage" | "element":
                yield from _stage_conditions(name, netlist.main[name], outlet, name in netlist.network.heads)

    def offence(self, values: list[float]) -> str | None:
        """Explains the first condition that fails in each of the first two units where one does."""
        failed = [condition for condition in self.conditions if not condition.margin(values) >= -_SLACK]
        if not failed:
            return None
        first = {condition.name.partition(":")[0]: condition for condition in reversed(failed)}
        return " ".join(condition.explain(values) for condition in [c for c in failed if c in first.values()][:2])

    def imbalance(self, x: Vector) -> str | None:
        flows = x[self._flows]
        loads = np.concatenate([flows, flows * x[self._concentrations]], axis=1)
        closed = np.abs(self._incidence @ loads) <= self._throughput @ loads
        if closed.all():
            return None
        row, column = np.argwhere(~closed)[0]
        what = ["water", *(solute.name for solute in self._netlist.spec.solutes)][column]
        return f"The {what} balance of {self._places[row]} does not close within {BALANCE_TOLERANCE:g}."


def _above(high: Stream, low: Stream, what: str, high_name: str, low_name: str, fix: str) -> Condition:
    return Condition(
        f"{what}: {high_name} at or above the pressure of {low_name}",
        lambda v: v[high.pressure] - v[low.pressure],
        lambda v: (
            f"The {what} cannot work: {high_name} is at {v[high.pressure]:.4g} bar, below {low_name} at "
            f"{v[low.pressure]:.4g} bar (both absolute). {fix}"
        ),
    )


def osmotic_condition(name: str, lead: Part) -> Condition:
    inlet, permeate, flux = lead.slot("inlet_pressure"), lead.slot("permeate_pressure"), lead.slot("flux")

    def margin(v: Any) -> Any:
        pressure, spare_flux = v[inlet] - v[permeate] - osmotic_pressure(lead, v), v[flux] - LEAST_FLUX
        return pressure + spare_flux + (pressure**2 + spare_flux**2) ** 0.5  # negative only if both are

    return Condition(
        f"stage '{name}': applied pressure above the osmotic pressure of its feed",
        margin,
        lambda v: (
            f"Stage '{name}' is fed below its osmotic pressure: {v[inlet] - v[permeate]:.4g} bar is applied across the "
            f"membrane, and its feed needs more than {osmotic_pressure(lead, v):.4g} bar. Raise the pressure."
        ),
    )


def _stage_conditions(name: str, lead: Part, retentate: Stream, head: bool) -> Iterator[Condition]:
    def tds(v: Any) -> Any:
        return sum(v[slot] for slot in retentate.concentration)

    inflow, behind = lead.slot("inlet_flow"), lead.slot("permeate_pressure")
    if head:
        yield osmotic_condition(name, lead)
    yield Condition(
        f"stage '{name}': retentate above the permeate pressure",
        lambda v: v[retentate.pressure] - v[behind],
        lambda v: (
            f"Stage '{name}' has no positive flux at its end: friction takes the feed side below the permeate pressure "
            f"of {v[behind]:.4g} bar. {FRICTION_REMEDY}"
        ),
    )
    yield Condition(
        f"stage '{name}': at least {100 * LEAST_RETENTATE:g} % of its feed left as retentate",
        lambda v: v[retentate.flow] / v[inflow] - LEAST_RETENTATE,
        lambda v: (
            f"Stage '{name}' runs dry: only {100 * v[retentate.flow] / v[inflow]:.2g} % of its feed would be left as "
            f"retentate. {DRY_REMEDY}"
        ),
    )
    yield Condition(
        f"stage '{name}': brine below saturation",
        lambda v: 1e-3 * (SATURATION - tds(v)),
        lambda v: (
            f"Stage '{name}' runs dry: its brine would hold {1e-3 * tds(v):.4g} g/L, past the "
            f"{1e-3 * SATURATION:g} g/L at which salt crystallises. Lower the recovery."
        ),
    )
