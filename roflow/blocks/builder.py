"""What a kind of block uses to declare its variables, ports and equations."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import pyomo.core as pyo

from roflow.physics.solute import Solute


class Stream(NamedTuple):
    """m3/h, bar absolute, degC and mg/L: as variables, as slots or as numbers."""

    flow: Any
    pressure: Any
    temperature: Any
    concentration: tuple[Any, ...]

    def members(self) -> list[Any]:
        return [self.flow, self.pressure, self.temperature, *self.concentration]

    def map(self, function: Callable[[Any], Any]) -> "Stream":
        flow, pressure, temperature, *concentration = map(function, self.members())
        return Stream(flow, pressure, temperature, tuple(concentration))


class Scale(IntEnum):
    """What a variable is measured against. Solute i has the scale SOLUTE + i."""

    OWN = 0
    FLOW = 1
    PRESSURE = 2
    TEMPERATURE = 3
    FLUX = 4
    POWER = 5
    SALINITY = 6
    SOLUTE = 7


@dataclass(frozen=True)
class Kind:
    """Everything that shapes a block's equations. Blocks of equal kind share one translation."""

    solutes: tuple[Solute, ...]

    def build(self, builder: "Builder") -> None:
        raise NotImplementedError


class Builder:
    """Fills `block`. Settings belong to the flowsheet, which hands out their variables through `setting`."""

    def __init__(self, block: Any, kind: Kind, setting: Callable[[str], Any]) -> None:
        self._block, self._setting = block, setting
        self._names = [solute.name for solute in kind.solutes]
        self.variables: dict[str, Any] = {}
        self.scales: dict[str, int] = {}
        self.settings: list[str] = []
        self.inlets: dict[str, Stream] = {}
        self.outlets: dict[str, Stream] = {}
        self.sides: list[tuple[Any, Any]] = []  # of each equation: its left side, and its residual
        kind.build(self)

    def variable(self, name: str) -> Any:
        """A declared variable, or else the setting of that name."""
        if name not in self.variables:
            self.variables[name] = self._setting(name)
            self.settings.append(name)
        return self.variables[name]

    def unknown(self, name: str, scale: Scale, positive: bool = False) -> Any:
        signed = scale in (Scale.PRESSURE, Scale.TEMPERATURE, Scale.POWER)
        variable = pyo.Var(domain=pyo.PositiveReals if positive else pyo.Reals if signed else pyo.NonNegativeReals)
        self._block.add_component(name, variable)
        self.variables[name], self.scales[name] = variable, scale
        return variable

    def concentrations(self, place: str) -> tuple[Any, ...]:
        name = f"{place}_concentration"
        variable = pyo.Var(self._names, domain=pyo.NonNegativeReals)
        self._block.add_component(name, variable)
        for index, solute in enumerate(self._names):
            self.variables[f"{name}.{solute}"], self.scales[f"{name}.{solute}"] = variable[solute], Scale.SOLUTE + index
        return tuple(variable[solute] for solute in self._names)

    def inlet(self, port: str = "inlet") -> Stream:
        self.inlets[port] = self._stream(port, {})
        return self.inlets[port]

    def outlet(self, port: str = "outlet", **shared: Any) -> Stream:
        """A port whose members are new unknowns, but for those passed on unchanged in `shared`."""
        self.outlets[port] = self._stream(port, shared)
        return self.outlets[port]

    def equate(self, name: str, left: Any, right: Any) -> None:
        """The first unknown in `left` that no earlier equation determines is the one that this equation does."""
        self.sides.append((left, left - right))
        self._block.add_component(name, pyo.Constraint(expr=self.sides[-1][1] == 0))

    def equate_solutes(self, name: str, sides: Callable[[int], tuple[Any, Any]]) -> None:
        residuals = {}
        for index, solute in enumerate(self._names):
            left, right = sides(index)
            residuals[solute] = left - right
            self.sides.append((left, residuals[solute]))
        self._block.add_component(name, pyo.Constraint(self._names, rule=lambda _, solute: residuals[solute] == 0))

    def _stream(self, port: str, shared: dict[str, Any]) -> Stream:
        scalars = (
            shared[member] if member in shared else self.unknown(f"{port}_{member}", Scale[member.upper()])
            for member in ("flow", "pressure", "temperature")
        )
        flow, pressure, temperature = scalars
        concentration = shared["concentration"] if "concentration" in shared else self.concentrations(port)
        return Stream(flow, pressure, temperature, concentration)
