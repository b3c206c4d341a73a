"""Initialise along the flow, one block at a time, with recycles torn."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from roflow.blocks.core.pressure import HIGHEST_FREE_PRESSURE
from roflow.blocks.core.site import Part
from roflow.blocks.membrane.slice_solver import Fault, SliceSolver
from roflow.plant.wiring.flow_order import flow_order
from roflow.plant.wiring.netlist import Netlist
from roflow.solver.kernel import Vector

_LEAD_FLUX = 30.0  # L/m2/h


class Stop(NamedTuple):
    """A block that has no solution for the inlet that it was given."""

    part: Part
    fault: Fault


class Aim(NamedTuple):
    """How a march sets a free pump: to drive `stage` at about `recovery`, plus a `margin` in bar."""

    stage: str
    recovery: float
    margin: float


class March:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self.order = flow_order(netlist)
        rank = {part: index for index, part in enumerate(self.order)}
        self._rank = rank
        self.torn = [part.stream(port) for (source, _), (part, port) in netlist.links if rank[source] >= rank[part]]
        self.torn_into = [part.unit for (source, _), (part, _) in netlist.links if rank[source] >= rank[part]]
        self._solvers = {
            parts[0].template: SliceSolver(parts[0].template) for parts in netlist.slices.values() if parts
        }

    def blank(self, values: Vector, fill: float) -> Vector:
        """A start in which each recycle carries `fill` times the feed, and holds no mixer's pressure down."""
        netlist = self._netlist
        x = np.concatenate([values, np.zeros(netlist.size - len(values))])
        feed = netlist.streams[min(netlist.spec.feeds)]
        for stream in self.torn:
            start = [fill * x[feed.flow], HIGHEST_FREE_PRESSURE, *x[feed.members()[2:]]]
            for slot, value in zip(stream.members(), start, strict=True):
                if slot >= netlist.inputs:
                    x[slot] = value
        return x

    def run(self, x: Vector, floor: Vector, aims: Mapping[str, Aim], fresh: bool) -> list[Stop]:
        """One pass over the plant. Unless it is `fresh`, each slice starts from its own last values."""
        stops: list[Stop] = []
        waiting = dict(aims)
        for _, site in sorted(self._netlist.sites.items()):
            site.unit.before_pass(site, x)
        index, previous = 0, None
        while index < len(self.order):
            part = self.order[index]
            index += 1
            if part.template not in self._solvers:
                if part.template.unknowns:
                    x[part.slots], solved = part.template.solve(x[part.slots], floor[part.slots])
                    stops += [] if solved else [Stop(part, Fault.UNSOLVED)]
                continue
            solver, lead = self._solvers[part.template], part.index == (1, 1)
            if lead and (pumps := [pump for pump, aim in waiting.items() if aim.stage == part.unit]):
                for pump in pumps:
                    self._aim(pump, waiting.pop(pump), x, floor)
                index = min(index - 1, *(self._rank[self._netlist.sites[pump].main] for pump in pumps))
                stops = [stop for stop in stops if self._rank[stop.part] < index]
                continue
            if stops and stops[-1].part.unit == part.unit:
                solver.pass_through(part, x)
            elif fault := solver.solve(part, x, floor, part if not fresh else None if lead else previous):
                stops.append(Stop(part, fault))
            previous = part
        return stops

    def _aim(self, pump: str, aim: Aim, x: Vector, floor: Vector) -> None:
        slices, site = self._netlist.slices[aim.stage], self._netlist.sites[pump]
        recovery = min(1.3 * aim.recovery / len(slices), aim.recovery)
        shortfall = self._solvers[slices[0].template].shortfall(slices[0], x, floor, recovery, _LEAD_FLUX)
        site.unit.push(site, x, shortfall + aim.margin)
