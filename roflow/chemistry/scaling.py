"""How far a brine may be supersaturated, and the recovery at which it gets there."""

import math
from collections.abc import Mapping

from roflow.chemistry import equilibrium
from roflow.chemistry.equilibrium import Numbers
from roflow.chemistry.speciation import CARBON_DIOXIDE, MINERALS
from roflow.chemistry.totals import ALKALINITY, CARBON, salinity

# Saturation indices. They are indicative, and docs/chemistry.md says where each comes from. Anhydrite has none.
_WITH_ANTISCALANT = {"calcite": 1.8, "gypsum": 0.36, "barite": 1.47, "celestite": 0.9, "fluorite": 1.9}
MOST_RECOVERY = 0.99
MOST_SALINITY = 300e3  # mg/L: about that of saturated NaCl


def limits(antiscalant: bool, seawater: bool) -> dict[str, float]:
    """The highest saturation index of each mineral that a final brine should have."""
    highest = {mineral: 0.0 for mineral in MINERALS if mineral != "anhydrite"}
    if antiscalant:
        highest |= _WITH_ANTISCALANT
    if seawater:
        highest["calcite"] = 1.5 if antiscalant else 0.5
    return highest


def concentrated(amounts: Numbers, celsius: float, recovery: float) -> Numbers:
    """The properties of the brine, if the permeate takes only water and the feed's free CO2. Below 0 it dilutes."""
    brine = {name: amount / (1 - recovery) for name, amount in amounts.items()}
    if CARBON in amounts:
        free = min(equilibrium.solve(amounts, celsius)["co2"] / CARBON_DIOXIDE, amounts[CARBON])
        brine[CARBON] = free + (amounts[CARBON] - free) / (1 - recovery)
    return equilibrium.solve(brine, celsius)


def furthest_recovery(amounts: Numbers) -> float:
    """As far as `concentrated` can be trusted. A strong acid or base counts by its equivalents too."""
    strongest = max(salinity(amounts) / MOST_SALINITY, abs(amounts.get(ALKALINITY, 0.0)) / 500)
    return max(0.0, min(MOST_RECOVERY, 1 - strongest))


def highest_recovery(amounts: Numbers, celsius: float, limits: Mapping[str, float]) -> dict[str, float]:
    """The recovery at which each mineral first reaches its limit.

    It is 0 if the feed is past the limit, and 1 if the brine is still within it at `furthest_recovery`. A mineral whose
    ions the water lacks is left out.
    """
    # In the logarithm of the concentration factor, an index is nearly a straight line.
    steps, end = 8, -math.log(1 - furthest_recovery(amounts))
    grid = [concentrated(amounts, celsius, -math.expm1(-end * step / steps)) for step in range(steps + 1)]

    def reached(name: str, limit: float) -> float:
        past = next((step for step, brine in enumerate(grid) if brine[name] > limit), None)
        if not past:
            return 1.0 if past is None else 0.0
        low, high = end * (past - 1) / steps, end * past / steps
        slope = (grid[past][name] - grid[past - 1][name]) / (high - low)
        start = low + (limit - grid[past - 1][name]) / slope
        found = equilibrium.root(
            lambda x: concentrated(amounts, celsius, -math.expm1(-x))[name] - limit, start, slope, low, high, 1e-6
        )
        return -math.expm1(-(start if found is None else found))

    present = [mineral for mineral in limits if all(amounts.get(total, 0.0) > 0 for total in MINERALS[mineral])]
    return {mineral: reached(f"saturation.{mineral}", limits[mineral]) for mineral in present}
