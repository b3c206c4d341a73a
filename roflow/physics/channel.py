"""The state of one slice of a feed channel, as correlations see it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.core import exp

from roflow.physics.solute import Solute
from roflow.quantities import ZERO_CELSIUS

if TYPE_CHECKING:
    from roflow.physics.models import ElementModel

LMH = 1 / 3.6e6  # m/s
BAR = 1e5  # Pa
ATM = 101325.0  # Pa
GAS_CONSTANT = 8.314462618  # J/mol/K

Concentrations = dict[Solute, Any]
Lookup = Callable[[str], Any]


class once:
    """functools.cached_property without its lock, which takes most of the time of reading a channel in Python 3.11."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, channel: Any, owner: Any = None) -> Any:
        if channel is None:
            return self
        value = channel.__dict__[self._function.__name__] = self._function(channel)
        return value


class Side(NamedTuple):
    flow: Any  # m3/s in one vessel
    pressure: Any  # Pa, absolute
    concentration: Concentrations  # kg/m3


class Parameters:
    """A membrane's settings as attributes, in the units of the case-file reference."""

    def __init__(self, lookup: Lookup) -> None:
        self._lookup = lookup

    def __getattr__(self, name: str) -> Any:
        return self._lookup(name)


class Channel:
    """One of the `segments` slices of one element. Everything is in SI units but `celsius` and `membrane`.

    `variable` gives the block's values by name, in roflow's own units. They are Pyomo variables while the
    equations are built and numbers when a result is read.
    """

    def __init__(self, model: "ElementModel", solutes: tuple[Solute, ...], segments: int, variable: Lookup) -> None:
        self.model, self.solutes, self._segments, self._variable = model, solutes, segments, variable
        self.membrane = Parameters(lambda name: variable(f"membrane.{name}"))

    def _concentrations(self, prefix: str) -> Concentrations:
        return {s: self._variable(f"{prefix}_concentration.{s.name}") * 1e-3 for s in self.solutes}

    def _side(self, port: str) -> Side:
        flow = self._variable(f"{port}_flow") * self._per_vessel
        return Side(flow, self._variable(f"{port}_pressure") * BAR, self._concentrations(port))

    @once
    def inlet(self) -> Side:
        return self._side("inlet")

    @once
    def retentate(self) -> Side:
        return self._side("retentate")

    @once
    def permeate(self) -> Side:
        return self._side("permeate")

    @once
    def wall(self) -> Concentrations:
        return self._concentrations("wall")

    @once
    def mean_flow(self) -> Any:
        return (self._variable("inlet_flow") + self._variable("retentate_flow")) * (0.5 * self._per_vessel)

    @once
    def _per_vessel(self) -> Any:
        return 1 / (3600 * self._variable("vessels"))

    @once
    def inlet_weight(self) -> Any:
        return self.model.inlet_weight(self)

    @once
    def bulk(self) -> Side:
        weight = self.inlet_weight
        inlet, outlet = self.inlet, self.retentate
        return Side(
            self.mean_flow,
            0.5 * (inlet.pressure + outlet.pressure),
            {s: weight * inlet.concentration[s] + (1 - weight) * outlet.concentration[s] for s in self.solutes},
        )

    @once
    def salinity(self) -> Any:
        """All solutes in the bulk together, kg/m3."""
        return self._variable("salinity") * 1e-3

    @once
    def flux(self) -> Any:
        return self._variable("flux") * LMH

    @once
    def celsius(self) -> Any:
        return self._variable("inlet_temperature")

    @once
    def kelvin(self) -> Any:
        return self.celsius + ZERO_CELSIUS

    @once
    def length(self) -> Any:
        return self.membrane.length / self._segments

    @once
    def area(self) -> Any:
        return self.membrane.area / self._segments

    @once
    def height(self) -> Any:
        return self.membrane.spacer_thickness

    @once
    def width(self) -> Any:
        return self.membrane.area / (self.model.walls * self.membrane.length)

    @once
    def velocity(self) -> Any:
        return self.model.velocity(self)

    @once
    def hydraulic_diameter(self) -> Any:
        return self.model.hydraulic_diameter(self)

    @once
    def density(self) -> Any:
        return self.model.density(self)

    @once
    def viscosity(self) -> Any:
        return self.model.viscosity(self)

    @once
    def reynolds(self) -> Any:
        return self.model.reynolds(self)

    @once
    def diffusivity(self) -> dict[Solute, Any]:
        return {s: self.model.diffusivity(self, s) for s in self.solutes}

    @once
    def schmidt(self) -> dict[Solute, Any]:
        return {s: self.viscosity / (self.density * self.diffusivity[s]) for s in self.solutes}

    @once
    def mass_transfer(self) -> dict[Solute, Any]:
        return {s: self.model.mass_transfer(self, s) for s in self.solutes}

    @once
    def film_factor(self) -> dict[Solute, Any]:
        return {s: self.film(s) for s in self.solutes}

    def film(self, solute: Solute) -> Any:
        """exp(J / k) of film theory."""
        return exp(self.flux / self.mass_transfer[solute])

    def osmotic_pressure(self, concentration: Concentrations) -> Any:
        return self.model.osmotic_pressure(self, concentration)

    @once
    def osmotic_difference(self) -> Any:
        """Across the membrane, Pa, with each solute's share times its reflection."""
        model = self.model
        if model.reflected:
            return self._reflected_pressure(self.wall) - self._reflected_pressure(self.permeate.concentration)
        behind = (model.permeate_osmotic_pressure or model.osmotic_pressure)(self, self.permeate.concentration)
        return model.osmotic_pressure(self, self.wall) - behind

    @once
    def reflection(self) -> dict[Solute, Any]:
        keys = dict(self.model.reflected)
        return {s: self._variable(f"membrane.reflection.{keys[s.name]}") if s.name in keys else 1 for s in self.solutes}

    def _reflected_pressure(self, concentration: Concentrations) -> Any:
        """Solutes share the osmotic pressure as they would exert it alone."""
        whole = self.model.osmotic_pressure(self, concentration)
        if len(self.solutes) == 1:
            return self.reflection[self.solutes[0]] * whole
        alone = {s: self.model.osmotic_pressure(self, {s: value}) for s, value in concentration.items()}
        return whole * sum(self.reflection[s] * alone[s] for s in alone) / (sum(alone.values()) + 1e-9)

    @once
    def water_permeability(self) -> Any:
        """m/s/Pa at the stream's temperature, with the stage's flow factor."""
        rated = self.membrane.water_permeability * (LMH / BAR)
        if self.model.compaction:
            rated = rated * self.model.compaction(self)
        return rated * self._variable("flow_factor") * self.model.water_temperature_factor(self)

    @once
    def solute_permeability(self) -> dict[Solute, Any]:
        """m/s at the stream's temperature, with the stage's salt-passage factor."""
        return {s: self.permeability(s.name) for s in self.solutes}

    def permeability(self, solute: str) -> Any:
        return self._variable(f"membrane.solute_permeability.{solute}") * self.passage_factor

    @once
    def passage_factor(self) -> Any:
        return self._variable("salt_passage_factor") * self.model.solute_temperature_factor(self) * LMH
