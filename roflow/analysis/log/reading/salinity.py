"""Salinity from conductivity."""

from roflow.analysis.log.layout import Array, Layout
from roflow.analysis.log.notes import Notes
from roflow.chemistry.conductivity import salt_from


class Salinity:
    def __init__(self, layout: Layout, factors: dict[str, float], notes: Notes) -> None:
        self._layout, self._factors, self._notes = layout, factors, notes

    def from_conductivity(self, place: str, conductivity: Array) -> Array:
        """mg/L, from uS/cm at 25 degC."""
        layout = self._layout
        alike = [name for name in self._factors if layout.places[name] == layout.places[place]]
        if factor := self._factors.get(place, self._factors[alike[0]] if alike else None):
            self._notes.say("conductivity", place, f"Salinity is {factor:g} mg/L for each uS/cm, as given.")
            return factor * conductivity
        salt = "seawater" if any(solute.name == "seawater" for solute in layout.netlist.solutes) else "NaCl"
        self._notes.say("conductivity", place, f"Conductivity is taken to be at 25 degC, and that of {salt}.")
        return salt_from(salt, conductivity)
