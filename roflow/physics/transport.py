"""What a membrane may add to solution-diffusion: solute that water drags through, and compaction."""

from typing import Any

from pyomo.core import exp, sqrt

from roflow.physics.channel import BAR, Channel
from roflow.physics.correlation import correlation
from roflow.physics.smooth import rounded_sign
from roflow.physics.solute import Solute

_ROUNDING = 1.0  # bar


def growth(z: Any) -> Any:
    """(exp(z) - 1) / z, smooth through zero and within 1e-10 of it."""
    half = sqrt(0.25 * z**2 + 1e-10)
    return 0.5 * (1 + exp(z)) * rounded_sign(half) / half


@correlation("Spiegler-Kedem in its textbook form, unsourced. At a reflection of 1 it is solution-diffusion")
def spiegler_kedem(channel: Channel, solute: Solute) -> Any:
    reflection, permeability = channel.reflection[solute], channel.solute_permeability[solute]
    held_back = reflection * channel.flux * growth((reflection - 1) * channel.flux / permeability)
    return permeability * channel.wall[solute] / (held_back + permeability)


@correlation("Exponential through two points of Davenport et al. 2020 (abstract), so only indicative")
def compaction(channel: Channel) -> Any:
    """The factor on the permeability to water."""
    excess = channel.inlet.pressure / BAR - channel.membrane.compaction_onset
    return exp(-channel.membrane.compaction * 0.5 * excess * (1 + rounded_sign(excess / _ROUNDING)))
