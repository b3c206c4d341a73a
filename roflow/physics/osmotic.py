"""Osmotic pressure (Pa) of a solution at the channel's temperature."""

from typing import Any

from pyomo.core import exp, sqrt

from roflow.physics import water
from roflow.physics.channel import ATM, GAS_CONSTANT, Channel, Concentrations
from roflow.physics.correlation import correlation
from roflow.physics.solute import Solute
from roflow.quantities import ZERO_CELSIUS


def smooth_root(value: Any) -> Any:
    """A square root whose slope stays finite at zero."""
    return sqrt(sqrt(value**2 + 1e-18))


def nacl_terms(celsius: Any) -> tuple[Any, Any, Any, Any]:
    """Debye and Hueckel's slope and Pitzer's three for NaCl: PHREEQC's manual, to second order about 25 degC."""
    t = celsius - 25
    debye_hueckel = 0.3915 + t * (6.75e-4 + t * 3.2e-6)
    beta_0, beta_1 = 0.0765 + t * (7.16e-4 - t * 7.5e-6), 0.2664 + t * 7.0e-4
    return debye_hueckel, beta_0, beta_1, 0.00127 + t * (-1.054e-4 + t * 7.3e-7)


def _pitzer_nacl(solute: Solute, molality: Any, celsius: Any) -> Any:
    (debye_hueckel, beta_0, beta_1, third), root = nacl_terms(celsius), smooth_root(molality)
    virial = beta_0 + beta_1 * exp(-2 * root) + third * molality
    return 1 - debye_hueckel * root / (1 + 1.2 * root) + molality * virial


def _sharqawy_seawater(solute: Solute, molality: Any, celsius: Any) -> Any:
    """Sharqawy et al. 2010, Eq. 49, which stops at 10 g/kg. Below that a term fitted to TEOS-10 takes it to one."""
    t, ratio = celsius, molality * (solute.molar_mass / 1000)
    s = ratio / (1 + ratio)
    dilute = 0.89453 + t * (4.1561e-4 + t * (-4.6262e-6 + t**2 * 2.2211e-11))
    linear = -0.11445 - t * (1.4783e-3 + t**2 * 1.3526e-8)
    square = 7.0132 + t * (5.696e-2 - t * 2.8624e-4)
    return dilute + s * (linear + s * square) + (1 - dilute) * exp(-smooth_root(s / 1.3e-3))


CURVES = {"NaCl": _pitzer_nacl, "seawater": _sharqawy_seawater}


@correlation("Osmotic coefficients of Pitzer (NaCl) and Sharqawy et al. 2010 (seawater)", water.STANDARD_RANGE)
def from_osmotic_coefficients(channel: Channel, concentration: Concentrations) -> Any:
    return of_solution(concentration, channel.celsius)


def of_solution(concentration: Concentrations, celsius: Any) -> Any:
    t, total = celsius, sum(concentration.values())
    solvent = water.saline_density(t, total) - total
    osmolality = 0
    for solute, value in concentration.items():
        molality = value * (1000 / solute.molar_mass) / solvent
        given = solute.osmotic_coefficient
        coefficient = CURVES[given](solute, molality, t) if isinstance(given, str) else given
        osmolality += solute.particles * coefficient * molality
    return GAS_CONSTANT * (t + ZERO_CELSIUS) * water.pure_density(t) * osmolality


@correlation("Al-Obaidi et al. 2021, Eq. A1")
def van_t_hoff(channel: Channel, concentration: Concentrations) -> Any:
    return 0.082 * ATM * channel.kelvin * water.molarity(concentration)


@correlation("Al-Obaidi et al. 2018, Eqs. 3 and 4")
def ndma_2018(channel: Channel, concentration: Concentrations) -> Any:
    return 1.19 * ATM * channel.kelvin * water.molarity(concentration)


@correlation("Al-Obaidi 2023, Eq. 3: NaCl's coefficient for every solute")
def brine_2023(channel: Channel, concentration: Concentrations) -> Any:
    return 0.76881 * ATM * sum(concentration.values())


@correlation("Al-Obaidi 2023, Eq. 4")
def permeate_2023(channel: Channel, concentration: Concentrations) -> Any:
    return 0.7994 * ATM * sum(concentration.values())


@correlation("Alsarayreh et al. 2019, Eq. 8")
def toray(channel: Channel, concentration: Concentrations) -> Any:
    return permeate_2023(channel, concentration) * (1 + 0.003 * (channel.celsius - 25))
