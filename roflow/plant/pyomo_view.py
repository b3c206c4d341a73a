"""The plant as an IDAES flowsheet: the same blocks, as process blocks with Ports that Arcs join."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from pyomo.network import Arc

from roflow.blocks.core import process
from roflow.blocks.core.site import Part
from roflow.errors import InputError
from roflow.plant.solving.assembly import Assembly
from roflow.quantities import Unit
from roflow.solver.check import Miss, floor_of
from roflow.solver.compiled import CompiledModel, fingerprint, same
from roflow.solver.guard import exclusive
from roflow.solver.kernel import Vector


def _shape(assembly: Assembly) -> list[Any]:
    netlist = assembly.netlist
    blocks = [(p.unit, p.role, p.index, p.kind, p.membrane) for p in netlist.parts]
    return [blocks, [(a.unit, a.role, a.index, outlet, b.unit, inlet) for (a, outlet), (b, inlet) in netlist.links]]


class PyomoView:
    @exclusive
    def __init__(self, assembly: Assembly) -> None:
        self.model = pyo.ConcreteModel("roflow")
        self.assembly = assembly
        self._shown: dict[str, float] = {}
        self._compiled: CompiledModel | None = None
        self._build(assembly)

    @exclusive
    def edited(self) -> bool:
        """Whether the user has changed more than the values of settings."""
        return self._kept_edits or not same(self._pristine, fingerprint(self.model))

    @exclusive
    def follow(self, assembly: Assembly) -> None:
        if assembly is self.assembly:
            return
        self._kept_edits = self.edited()
        if _shape(assembly) == _shape(self.assembly):
            self._bind(assembly)
        elif self._kept_edits:
            raise InputError(
                "The plant's blocks have changed since you edited plant.model, so your edits no longer fit. "
                "Run `del plant.model` and make them again."
            )
        else:
            self.model.del_component("fs")
            self._build(assembly)

    def changed_settings(self) -> dict[str, float]:
        variables = self.model.fs.setting
        changed = {
            p: variables[p].value for p, v in self._shown.items() if variables[p].fixed and variables[p].value != v
        }
        self._shown |= changed
        return changed

    def show_settings(self, assembly: Assembly, values: Vector) -> None:
        """Copy the settings into their variables. `assembly` may be newer than this view."""
        variables, self._shown = self.model.fs.setting, {}
        for path in self._inputs:
            setting = assembly.paths[path].setting if path in assembly.paths else None
            if setting and not math.isnan(value := float(values[setting.slot])):
                self._shown[path] = value
                if variables[path].fixed or variables[path].value is None:
                    variables[path].set_value(value, skip_validation=True)

    def show(self, x: Vector) -> None:
        """Copy a solution into every variable that is not fixed."""
        values = x.tolist()
        for variable, slot in self._slots:
            if not variable.fixed:
                variable.set_value(values[slot], skip_validation=True)

    def read(self) -> Vector:
        return np.array([variable.value for variable in self.by_slot], dtype=float)

    def compiled(self) -> CompiledModel:
        """The whole model, edits included. Its first slots are those of the assembly."""
        if self._compiled is None or not self._compiled.is_of(self.model):
            self._compiled = CompiledModel(self.model, self.by_slot)
        return self._compiled

    def sizes(self, compiled: CompiledModel, x: Vector) -> Vector:
        """A typical magnitude for each leaf, near `x`."""
        return self._spread(self.assembly.sizes(x[: len(self.by_slot)]), compiled, np.maximum(np.abs(x), 1.0))

    def floor(self, compiled: CompiledModel, x: Vector) -> Vector:
        """For each leaf, the size below which its value counts as zero."""
        own = np.where([leaf.is_variable_type() and not leaf.fixed for leaf in compiled.leaves], floor_of(x), 0.0)
        return self._spread(self.assembly.floor(x[: len(self.by_slot)]), compiled, own)

    def explain(self, compiled: CompiledModel, miss: Miss) -> str:
        settings = self.assembly.spec.settings.values()
        units = [s.rule.dimension.unit for s in settings if miss.is_bound and s.slot == miss.place]
        return compiled.explain(miss, Unit(units[0] if units else "", 1.0))

    def _spread(self, by_slot: Vector, compiled: CompiledModel, otherwise: Vector) -> Vector:
        """A number for each leaf, from one for each slot. The user's own leaves get theirs from `otherwise`."""
        slots = {id(variable): slot for variable, slot in self._slots}
        places = np.array([slots.get(id(leaf), -1) for leaf in compiled.leaves])
        return np.where(places >= 0, by_slot[places], otherwise)

    def _build(self, assembly: Assembly) -> None:
        self.model.fs = fs = FlowsheetBlock(dynamic=False)
        fs.setting = pyo.Var(pyo.Any, dense=False)
        fs.target, fs.link = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
        netlist = assembly.netlist
        by_role: dict[str, dict[str, list[Part]]] = {}
        for part in netlist.parts:
            by_role.setdefault(part.unit, {}).setdefault(part.role, []).append(part)

        def config(part: Part) -> dict[str, Any]:
            return {"kind": part.kind, "setting": lambda name: fs.setting[part.setting_path(name)]}

        blocks: dict[Part, Any] = {}
        for unit, roles in by_role.items():
            own = roles.pop("", [])
            holder, name = process.UnitBlock(**(config(own[0]) if own else {})), unit
            while hasattr(fs, name) or name in ("arc", "arc_expanded"):
                name += "_"
            fs.add_component(name, holder)
            blocks |= dict.fromkeys(own, holder)
            for role, parts in roles.items():
                if parts[0].index:
                    configs = {part.index: config(part) for part in parts}
                    holder.add_component(role, block := process.UnitBlock(list(configs), initialize=configs))
                    blocks |= {part: block[part.index] for part in parts}
                else:
                    holder.add_component(role, block := process.UnitBlock(**config(parts[0])))
                    blocks[parts[0]] = block
        ends = [(blocks[a].component(outlet), blocks[b].component(inlet)) for (a, outlet), (b, inlet) in netlist.links]
        fs.arc = Arc(range(len(ends)), rule=lambda _, i: {"source": ends[i][0], "destination": ends[i][1]})
        pyo.TransformationFactory("network.expand_arcs").apply_to(fs)
        self._blocks = [blocks[part] for part in netlist.parts]
        self._inputs: dict[str, bool] = {}  # whether each setting is solved for
        self._kept_edits = False
        self._bind(assembly)

    def _bind(self, assembly: Assembly) -> None:
        fs, self.assembly, self._compiled = self.model.fs, assembly, None
        settings = [*assembly.spec.settings.values(), *(target for _, target in assembly.targets)]
        self._slots = [(fs.setting[setting.path], setting.slot) for setting in settings]
        self.by_slot: list[Any] = [variable for variable, _ in self._slots]
        self.by_slot += [None] * (assembly.netlist.size - len(settings))
        for part, block in zip(assembly.netlist.parts, self._blocks, strict=True):
            for place, (name, variable) in enumerate(block.variables.items()):
                if name not in part.template.settings:
                    self._slots.append((variable, int(part.slots[place])))
                if place in part.template.unknowns:
                    self.by_slot[part.slots[place]] = variable
        fs.target.clear()
        fs.link.clear()
        for setting in settings:
            variable, solved = fs.setting[setting.path], setting.free or setting.linked
            if setting.path not in self._inputs:
                variable.bounds = setting.rule.lower, setting.rule.upper
            if self._inputs.get(setting.path) != solved:
                variable.fixed = not solved
            self._inputs[setting.path] = solved
            if setting.linked:
                fs.link[setting.path] = variable == self.by_slot[setting.slot]
        for name, tie in assembly.ties.items():
            fs.target[name] = tie(self.by_slot) == 0
        self._pristine = fingerprint(self.model)
