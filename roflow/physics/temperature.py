"""Factors that take a membrane's permeabilities from their reference temperature to the stream's."""

from typing import Any

from pyomo.core import exp

from roflow.physics.channel import Channel
from roflow.physics.correlation import correlation
from roflow.physics.water import viscosity_2018
from roflow.quantities import ZERO_CELSIUS

_TORAY_RANGE = {"celsius": (5.0, 45.0)}


def arrhenius(channel: Channel, activation: Any, reference: Any) -> Any:
    return exp(activation * (1 / (reference + ZERO_CELSIUS) - 1 / channel.kelvin))


def _two_slopes(rise: Any, below: float, above: float) -> Any:
    return 0.5 * ((above + below) * rise + (above - below) * abs(rise))


@correlation("Arrhenius form of the 3 % a degree in Alsarayreh et al. 2019, Eq. 3")
def arrhenius_water(channel: Channel) -> Any:
    return arrhenius(channel, channel.membrane.water_activation, channel.membrane.water_reference_temperature)


@correlation("Arrhenius form of the 5 % a degree in Al-Obaidi 2023, Eq. 8")
def arrhenius_solute(channel: Channel) -> Any:
    return arrhenius(channel, channel.membrane.solute_activation, channel.membrane.solute_reference_temperature)


@correlation("Al-Obaidi et al. 2021, assumption (e)")
def constant(channel: Channel) -> Any:
    return 1.0


@correlation("Alsarayreh et al. 2019, Eq. 3; Al-Obaidi 2023, Eqs. 5 and 6", _TORAY_RANGE)
def toray_water(channel: Channel) -> Any:
    return exp(_two_slopes(channel.celsius - 25, below=0.0343, above=0.0307))


@correlation("Al-Obaidi 2023, Eqs. 7 and 8", _TORAY_RANGE)
def solute_2023(channel: Channel) -> Any:
    return 1 + _two_slopes(channel.celsius - 25, below=0.08, above=0.05)


@correlation("Alsarayreh et al. 2019, Eq. 12", _TORAY_RANGE)
def solute_2019(channel: Channel) -> Any:
    return 1 + _two_slopes(channel.celsius - 25, below=0.05, above=0.08)


@correlation("Al-Obaidi et al. 2018, Eq. 28")
def sarkar_water(channel: Channel) -> Any:
    reference = channel.membrane.water_reference_temperature + ZERO_CELSIUS
    return viscosity_2018(reference) / viscosity_2018(channel.kelvin)


@correlation("Al-Obaidi et al. 2018, Eq. 29")
def sarkar_solute(channel: Channel) -> Any:
    reference = channel.membrane.solute_reference_temperature + ZERO_CELSIUS
    return channel.kelvin / reference * viscosity_2018(reference) / viscosity_2018(channel.kelvin)
