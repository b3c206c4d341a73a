"""Velocity (m/s), hydraulic diameter (m), Reynolds number and pressure drop (Pa) of the feed channel."""

from typing import Any

from pyomo.core import sqrt

from roflow.physics.channel import ATM, Channel
from roflow.physics.correlation import correlation

# roflow's own guard around the flow rates at which spiral-wound elements are run.
SPACER_FLOW = {"reynolds": (10.0, 1000.0)}


@correlation("Flow over the open cross-section of the spacer")
def velocity_in_spacer(channel: Channel) -> Any:
    return channel.mean_flow / (channel.width * channel.height * channel.membrane.porosity)


@correlation("Al-Obaidi et al. 2021, Eq. A16")
def velocity_in_slit(channel: Channel) -> Any:
    return channel.mean_flow / (channel.width * channel.height)


@correlation("Schock and Miquel 1987, as WaterTAP documents it")
def spacer_diameter(channel: Channel) -> Any:
    porosity = channel.membrane.porosity
    return 4 * porosity * channel.height / (2 + 8 * (1 - porosity))


@correlation("Al-Obaidi et al. 2021, Eq. A15")
def slit_diameter(channel: Channel) -> Any:
    return 2 * channel.height


@correlation("The membrane's own value, as the 2018, 2019 and 2023 papers tabulate it")
def stated_diameter(channel: Channel) -> Any:
    return channel.membrane.hydraulic_diameter


@correlation("Definition")
def reynolds(channel: Channel, velocity: Any = None) -> Any:
    speed = channel.velocity if velocity is None else velocity
    return channel.density * speed * channel.hydraulic_diameter / channel.viscosity


@correlation("Al-Obaidi 2023, Eq. 10, which leaves the porosity out")
def slit_reynolds(channel: Channel) -> Any:
    return reynolds(channel, velocity_in_slit(channel))


def _darcy(channel: Channel, friction_factor: Any) -> Any:
    return friction_factor * channel.density * channel.velocity**2 * channel.length / (2 * channel.hydraulic_diameter)


@correlation("Schock and Miquel 1987, as WaterTAP documents it", SPACER_FLOW)
def schock_miquel_drop(channel: Channel) -> Any:
    return _darcy(channel, 6.23 * channel.reynolds**-0.3)


@correlation("Da Costa et al. 1994, as in Al-Obaidi et al. 2018, Eqs. 21 and 22", SPACER_FLOW)
def da_costa_drop(channel: Channel) -> Any:
    return _darcy(channel, channel.membrane.drag_coefficient / channel.reynolds**channel.membrane.drag_exponent)


@correlation("Al-Obaidi et al. 2021, Eqs. A23 to A26")
def sundaramoorthy_drop(channel: Channel) -> Any:
    b, length, inflow = channel.membrane.friction * ATM, channel.length, channel.inlet.flow
    osmotic_drag = sum(
        0.082 * ATM * channel.kelvin * value / (solute.molar_mass * channel.solute_permeability[solute])
        for solute, value in channel.permeate.concentration.items()
    )
    leak = channel.width * channel.water_permeability / (1 + channel.water_permeability * osmotic_drag)
    outlet = channel.retentate.pressure
    return (
        b * length * inflow
        - b * leak * length**2 / 2 * (outlet - channel.permeate.pressure)
        + b**2 * leak * length**3 / 6 * (inflow + sqrt(leak / b) * (outlet - channel.inlet.pressure))
    )
