"""A slow march through the standard model by bracketing, which shares the correlations with roflow but not its
blocks, its translation or its solvers. It decides which generated plants have a solution."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from roflow.physics.channel import BAR, LMH, Channel
from roflow.physics.models import STANDARD
from roflow.physics.solute import Solute

ATMOSPHERE = 1.01325


class Water(NamedTuple):
    flow: float  # m3/h
    pressure: float  # bar
    concentration: Any  # mg/L


class NoSolution(Exception):
    """The argument is a phrase that roflow's own reason should contain."""


def blend(waters: list[Water]) -> Water:
    flow = sum(water.flow for water in waters)
    return Water(flow, min(w.pressure for w in waters), sum(w.flow * w.concentration for w in waters) / flow)


class Reference:
    def __init__(self, solutes: tuple[Solute, ...], celsius: float, membrane: dict[str, float]) -> None:
        self._solutes = solutes
        self._values = {f"membrane.{name}": value for name, value in membrane.items()}
        self._values |= {"inlet_temperature": celsius, "flow_factor": 1, "salt_passage_factor": 1}
        self._values |= {"permeate_pressure": ATMOSPHERE}
        places = ("inlet", "retentate", "permeate", "wall")
        self._keys = {place: [f"{place}_concentration.{solute.name}" for solute in solutes] for place in places}

    def osmotic_pressure(self, concentration: Any) -> float:
        by_solute = dict(zip(self._solutes, (1e-3 * concentration).tolist(), strict=True))
        return float(STANDARD.osmotic_pressure(self._channel(), by_solute)) / BAR

    def stage(self, feed: Water, vessels: int, elements: int, head: bool = True) -> tuple[Water, Water]:
        """The permeate and the retentate. A stage that is not the `head` of its pass carries on from another."""
        self._values["vessels"] = vessels
        if head and feed.pressure - ATMOSPHERE < self.osmotic_pressure(feed.concentration):
            try:
                self._segment(feed)
            except NoSolution as failure:
                raise NoSolution("osmotic pressure" if "flux" in str(failure) else str(failure)) from None
            if self._values["flux"] < 1:
                raise NoSolution("osmotic pressure")
        permeates, water = [], feed
        for _ in range(elements * STANDARD.segments):
            permeate, water = self._segment(water)
            permeates.append(permeate)
        if water.pressure < ATMOSPHERE:
            raise NoSolution("no positive flux")
        if water.flow < 0.01 * feed.flow or water.concentration.sum() > 320e3:
            raise NoSolution("runs dry")
        return blend(permeates), water

    def _channel(self) -> Channel:
        return Channel(STANDARD, self._solutes, STANDARD.segments, self._values.__getitem__)

    def _store(self, place: str, concentration: Any) -> None:
        self._values.update(zip(self._keys[place], concentration.tolist(), strict=True))

    def _segment(self, feed: Water) -> tuple[Water, Water]:
        values, outlets = self._values, []
        values |= {"inlet_flow": feed.flow, "inlet_pressure": feed.pressure, "retentate_pressure": feed.pressure}
        for place in self._keys:
            self._store(place, feed.concentration)
        area = values["membrane.area"] / STANDARD.segments * values["vessels"]

        def excess_flux(flux: float) -> float:
            made = flux * area * 1e-3
            left = feed.flow - made
            values.update(flux=flux, permeate_flow=made, retentate_flow=left, salinity=feed.concentration.sum())
            channel = self._channel()
            # The film coefficient depends on Re Sc, from which the salinity cancels.
            film = np.exp(np.minimum([flux * LMH / channel.mass_transfer[s] for s in self._solutes], 200))
            permeability = np.array([channel.solute_permeability[s] for s in self._solutes]) / LMH
            passage, weight = permeability * film / (flux + permeability * film), STANDARD.inlet_weight(channel)
            retentate = feed.concentration * (feed.flow - made * passage * weight)
            retentate /= left + made * passage * (1 - weight)
            bulk = weight * feed.concentration + (1 - weight) * retentate
            values["salinity"] = float(np.abs(bulk).sum())
            self._store("permeate", passage * bulk)
            self._store("wall", passage * bulk * (1 + flux / permeability))
            channel = self._channel()
            drop = STANDARD.pressure_drop(channel) / BAR
            outlets[:] = Water(made, ATMOSPHERE, passage * bulk), Water(left, feed.pressure - drop, retentate)
            driving = (feed.pressure - 0.5 * drop - ATMOSPHERE) * BAR - channel.osmotic_difference
            return float(flux - channel.water_permeability * driving / LMH)

        dry = 1e3 * feed.flow / area
        low = 1e-9 * dry
        if excess_flux(low) > 0:
            raise NoSolution("no positive flux")
        high = next((share * dry for share in (0.03, 0.1, 0.3, 0.6, 0.9, 0.9999) if excess_flux(share * dry) > 0), None)
        if high is None:
            raise NoSolution("runs dry")
        excess_flux(brentq(excess_flux, low, high, xtol=1e-14, rtol=1e-12))
        return outlets[0], outlets[1]
