"""The film's mass-transfer coefficient (m/s)."""

from typing import Any

from pyomo.core import sqrt

from roflow.physics import water
from roflow.physics.channel import Channel
from roflow.physics.correlation import correlation
from roflow.physics.hydraulics import SPACER_FLOW
from roflow.physics.solute import Solute


@correlation("Guillen and Hoek 2009, as WaterTAP documents it", SPACER_FLOW)
def guillen_hoek(channel: Channel, solute: Solute) -> Any:
    sherwood = 0.46 * (channel.reynolds * channel.schmidt[solute]) ** 0.36
    return sherwood * channel.diffusivity[solute] / channel.hydraulic_diameter


@correlation("Da Costa et al. 1994, as in Alsarayreh et al. 2019, Eq. 14", SPACER_FLOW)
def da_costa(channel: Channel, solute: Solute) -> Any:
    diameter, membrane = channel.hydraulic_diameter, channel.membrane
    sherwood = 0.664 * membrane.spacer_factor * sqrt(channel.reynolds) * channel.schmidt[solute] ** 0.33
    return sherwood * sqrt(2 * diameter / membrane.filament_length) * channel.diffusivity[solute] / diameter


@correlation("Al-Obaidi et al. 2018, Eq. 7, with the Schmidt number restored", SPACER_FLOW)
def mane(channel: Channel, solute: Solute) -> Any:
    diffusivity, height, mixing = channel.diffusivity[solute], channel.height, channel.membrane.mixing_efficiency
    peclet = 2 * height**2 * channel.velocity / (diffusivity * channel.membrane.mixing_length)
    return 0.753 * sqrt(mixing / (2 - mixing) * peclet) * diffusivity / height * channel.schmidt[solute] ** -0.1666


@correlation("Al-Obaidi et al. 2021, Eqs. A4, A5 and A14", {"celsius": (29.0, 32.5), "salinity": (0.09, 1.2)})
def srinivasan(channel: Channel, solute: Solute) -> Any:
    permeate = water.salinity_2021(channel.permeate.concentration)
    kinematic = water.koroneos_viscosity(channel, permeate) / water.koroneos_density(channel, permeate)
    permeate_reynolds = 2 * channel.membrane.permeate_spacer_thickness * channel.flux / kinematic
    # The coefficient vanishes in pure water, which the small addition prevents.
    mole_fraction = water.molarity(channel.bulk.concentration) / 55.56 + 1e-12
    sherwood = 246.9 * channel.reynolds**0.101 * permeate_reynolds**0.803 * mole_fraction**0.129
    return sherwood * channel.diffusivity[solute] / channel.hydraulic_diameter
