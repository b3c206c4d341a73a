"""How a slice is lumped: the permeate's concentration (kg/m3) and the inlet's weight in the bulk's."""

from typing import Any

from pyomo.core import sqrt

from roflow.physics.channel import Channel
from roflow.physics.correlation import correlation
from roflow.physics.solute import Solute


@correlation("Solution-diffusion: Jw Cp = B (Cw - Cp)")
def solution_diffusion(channel: Channel, solute: Solute) -> Any:
    permeability = channel.solute_permeability[solute]
    return permeability * channel.wall[solute] / (channel.flux + permeability)


@correlation("Al-Obaidi 2023, Eq. 22; Al-Obaidi et al. 2018, Eq. 16: the inlet stands in for the bulk")
def from_inlet(channel: Channel, solute: Solute) -> Any:
    leak = channel.solute_permeability[solute] * channel.film_factor[solute]
    return channel.inlet.concentration[solute] * leak / (channel.flux + leak)


@correlation("Alsarayreh et al. 2019, Eqs. 22 and 23, with the bracket of Eq. 23 moved")
def constant_rejection(channel: Channel, solute: Solute) -> Any:
    permeability, inlet = channel.solute_permeability[solute], channel.inlet
    passage = permeability / (channel.flux + permeability)
    passed = 1 - (channel.retentate.flow / inlet.flow) ** passage
    return inlet.concentration[solute] * passed * inlet.flow / channel.permeate.flow


@correlation("All four papers: the bulk is the mean of inlet and outlet")
def mean(channel: Channel) -> Any:
    return 0.5


@correlation("The trapezoidal rule with its leading error term removed, bounded to lie between inlet and outlet")
def curved_profile(channel: Channel) -> Any:
    # Concentration bends up along the slice as the flow shrinks, and down as osmotic pressure throttles the flux.
    unopposed = channel.water_permeability * (channel.inlet.pressure - channel.permeate.pressure)
    bend = channel.area * (3 * channel.flux - unopposed) / channel.mean_flow
    return 0.5 + 0.5 * bend / sqrt(36 + bend**2)
