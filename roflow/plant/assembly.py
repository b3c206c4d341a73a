"""A plant ready to be solved: its equations, paths and checks, for one choice of open and closed branches."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from roflow import quantities as q
from roflow.blocks.builder import Scale
from roflow.blocks.energy_recovery import flow_mismatch
from roflow.case.rules import Rule
from roflow.case.specification import Setting
from roflow.errors import InputError
from roflow.plant.cost import add_cost
from roflow.plant.march import HIGHEST_FREE_PRESSURE, March
from roflow.plant.netlist import Netlist
from roflow.plant.network import Network
from roflow.plant.paths import Paths, Quantity
from roflow.plant.performance import add_performance
from roflow.plant.soundness import Soundness
from roflow.solver.ipopt import Program
from roflow.solver.kernel import Call, Formula, Vector
from roflow.solver.problem import Problem

# The share of its scale's level below which a value counts as zero when Newton steps are judged.
_NEGLIGIBLE = {Scale.FLOW: 1e-8, Scale.PRESSURE: 1.0, Scale.TEMPERATURE: 1.0, Scale.FLUX: 1e-9, Scale.POWER: 1e-3}
_NEGLIGIBLE_SOLUTE = 1e-10


class Assembly:
    def __init__(self, network: Network, closed: frozenset[str], ignored: frozenset[str] = frozenset()) -> None:
        self.ignored = ignored
        self.network, self.spec, self.closed = network, network.spec, closed
        spec, flowing = self.spec, network.flowing(closed)
        self.netlist = netlist = Netlist(network, flowing, len(spec.settings) + len(spec.data["targets"]), ignored)
        self.paths = Paths()
        for setting in spec.settings.values():
            self.paths.add_setting(setting)
        add_performance(self.paths, netlist)
        add_cost(self.paths, spec)
        self.targets: list[tuple[Quantity, Setting]] = []
        for path, raw in spec.data["targets"].items():
            self._add_target(path, raw)
        self.last: Vector | None = None  # the solution from which the next solve starts

        feeds = [netlist.streams[feed] for feed in spec.feeds]
        self._feed_flows = [feed.flow for feed in feeds]
        self._feed_solutes = np.array([feed.concentration for feed in feeds], dtype=int)
        self._feed_slots = np.array([*self._feed_flows, *self._feed_solutes.ravel()], dtype=int)
        self._floor = b"", np.zeros(0)
        self._solute_slots = [np.flatnonzero(netlist.scales == Scale.SOLUTE + i) for i in range(len(spec.solutes))]
        shut = {stream.flow for name, stream in netlist.streams.items() if name not in flowing}
        self._shut_flows = np.array(sorted(shut), dtype=int)
        self._negligible = np.array(
            [_NEGLIGIBLE.get(scale, _NEGLIGIBLE_SOLUTE) for scale in Scale][:-1]
            + [_NEGLIGIBLE_SOLUTE] * len(spec.solutes)
        )
        self._typical = np.array([s.rule.typical for s in spec.settings.values()] + [1.0] * len(self.targets))
        relative = [s.rule.positive or s.rule.dimension is q.CONCENTRATION for s in spec.settings.values()]
        self._input_floor = self._typical * np.where([*relative, *[False] * len(self.targets)], 1e-15, 1e-3)
        self._input_floor[[s.slot for s in spec.settings.values() if s.rule.dimension is q.PRESSURE]] = 1.0

    def _add_target(self, path: str, raw: object) -> None:
        quantity = self.paths.look_up(path, "targets")
        if f"targets.{quantity.path}" in self.paths:
            raise InputError(f"targets: '{quantity.path}' is given twice. Remove one.")
        rule = Rule(quantity.dimension, 1 if quantity.dimension is q.FRACTION else math.inf, may_equal_lower=True)
        if "rejection" in quantity.path:
            rule = replace(rule, lower=-math.inf)
        slot = len(self.spec.settings) + len(self.targets)
        setting = Setting(f"targets.{quantity.path}", ("targets", path), rule, raw, slot, quantity.molar_mass)
        self.paths.add_setting(setting)
        self.targets.append((quantity, setting))

    @cached_property
    def unthrottled(self) -> "Assembly | None":
        """The same slots, if no stream that returns to a mix could drag its pressure down. None if none does return."""
        looped = self.network.looped & self.netlist.flowing
        return Assembly(self.network, self.closed, looped) if looped and not self.ignored else None

    @cached_property
    def march(self) -> March:
        return March(self.netlist)

    @cached_property
    def calls(self) -> list[Call]:
        """The equations of all blocks, along the flow."""
        return [Call(part.template.kernel, part.slots) for part in self.march.order]

    @cached_property
    def soundness(self) -> Soundness:
        self.network.check_recycles(self.netlist.flowing)
        return Soundness(self.netlist)

    @cached_property
    def ties(self) -> dict[str, Formula]:
        """The equations that free settings pay for, by name. Each formula must be zero."""
        netlist = self.netlist

        def equal_flows(erd: str) -> Formula:
            slots = netlist.inlet(erd).flow, netlist.inlet(erd, "drive").flow, self.spec.slot(f"{erd}.leakage")
            return lambda v: flow_mismatch(*(v[slot] for slot in slots))

        def met(quantity: Quantity, target: Setting) -> Formula:
            return lambda v: quantity.formula(v) - v[target.slot]

        ties = {f"{erd}.equal_flows": equal_flows(erd) for erd in netlist.isobarics}
        return ties | {target.path: met(quantity, target) for quantity, target in self.targets}

    @cached_property
    def free_slots(self) -> list[int]:
        return [setting.slot for setting in self.spec.free]

    @cached_property
    def pinned(self) -> Problem:
        """The plant with its free settings held where they are."""
        return Problem(self.calls, self.netlist.unknowns, self.netlist.bounds)

    @cached_property
    def problem(self) -> Problem:
        if not self.free_slots and not self.ties:
            return self.pinned
        netlist = self.netlist
        upper = netlist.bounds.upper.copy()
        pressures = (q.PRESSURE, q.PRESSURE_DIFFERENCE)
        upper[[s.slot for s in self.spec.free if s.rule.dimension in pressures]] = HIGHEST_FREE_PRESSURE
        try:
            ties = Call.of(self.ties.values())
        except ZeroDivisionError:
            raise InputError('targets: they concern a product that the plant lacks. Add type = "product".') from None
        unknowns = np.concatenate([np.array(self.free_slots, dtype=int), netlist.unknowns])
        return Problem([*self.calls, ties], unknowns, replace(netlist.bounds, upper=upper))

    @cached_property
    def program(self) -> Program:
        return self.problem.program(options={"max_iter": 100, "max_wall_time": 20.0})

    def _levels(self, x: Vector) -> Vector:
        """The size of each scale in this plant. Every solute has its own."""
        flow = max(sum(x[slot] for slot in self._feed_flows), 1e-12)
        solutes = [level or 1.0 for level in x[self._feed_solutes].max(axis=0).tolist()]
        return np.array([1.0, flow, 1.0, 10.0, 10.0, flow, min(solutes, default=1.0), *solutes])

    def floor(self, x: Vector) -> Vector:
        """For each slot, the size below which its value counts as zero. Do not change what it returns."""
        feeds = x[self._feed_slots].tobytes()
        if feeds != self._floor[0]:
            floor = (self._levels(x) * self._negligible)[self.netlist.scales]
            floor[: self.netlist.inputs] = self._input_floor
            self._floor = feeds, floor
        return self._floor[1]

    def sizes(self, x: Vector) -> Vector:
        """A typical magnitude for every slot, near the solution `x`."""
        levels = self._levels(x)[self.netlist.scales]
        levels[: self.netlist.inputs] = self._typical
        size = np.abs(x) + self.floor(x)
        return np.where(x == 0, levels, size)

    def tidy(self, x: Vector) -> None:
        """Make exactly zero what is zero but for rounding: closed branches and absent solutes."""
        if len(self._shut_flows):
            x[self._shut_flows] = 0.0
        levels: Any = x[self._feed_solutes]
        if not levels.all():
            for index in np.flatnonzero(~levels[x[self._feed_flows] > 0].any(axis=0)):
                x[self._solute_slots[index]] = 0.0
