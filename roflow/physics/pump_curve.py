"""A centrifugal pump's head and efficiency against flow (m3/h of one pump) and speed (over the rated one)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from pyomo.core import log

from roflow.errors import InputError

_GRAVITY = 9.80665
_USUAL_SHAPE = np.array([0.018, 1.977, -0.995])  # of efficiency against flow, both over their best; after Kuritza
_USUAL_RANGE = 0.6, 1.4  # of the flow over that of the best efficiency


@dataclass(frozen=True)
class PumpCurve:
    heads: tuple[float, ...]  # coefficients of 1, Q and Q^2
    as_height: bool  # the head is in m of the liquid, and otherwise in bar
    efficiencies: tuple[float, ...]  # likewise, or none
    flows: tuple[float, float]  # between which the pump should run
    misfit: float  # of the head, as a share of the highest

    @classmethod
    def through(cls, points: list[list[float]], as_height: bool, where: str) -> "PumpCurve":
        """Parabolas by least squares. Fewer than three efficiencies mark the best point of the usual shape."""
        flows, heads = np.array(sorted(point[:2] for point in points)).T
        if len(set(flows)) < 3 or heads[-1] >= heads.max():
            raise InputError(f"{where}: give at least three different flows, with a head that falls at the highest.")
        fitted = polynomial.polyfit(flows, heads, 2)
        misfit = float(np.abs(polynomial.polyval(flows, fitted) - heads).max() / heads.max())
        known = {point[0]: point[2] for point in points if len(point) == 3}
        least, most = float(flows[0]), float(flows[-1])
        efficiencies: Any = np.zeros(0)
        if known:
            best = max(known, key=known.__getitem__)
            if not best * known[best]:
                raise InputError(f"{where}: give an efficiency above zero, at a flow above zero.")
            efficiencies = known[best] * _USUAL_SHAPE / best ** np.arange(3)
            if len(known) >= 3:
                efficiencies = polynomial.polyfit(list(known), list(known.values()), 2)
                best = (
                    float(np.clip(-0.5 * efficiencies[1] / efficiencies[2], least, most))
                    if efficiencies[2] < 0
                    else best
                )
            if polynomial.polyval(best, efficiencies) > 1 + 1e-9:
                raise InputError(f"{where}: a parabola through its efficiencies passes 100 %. Check them.")
            least, most = max(least, _USUAL_RANGE[0] * best), min(most, _USUAL_RANGE[1] * best)
        return cls(tuple(fitted.tolist()), as_height, tuple(efficiencies.tolist()), (least, most), misfit)

    def rise(self, flow: Any, speed: Any, density: Any) -> Any:
        """bar, by the affinity laws."""
        a0, a1, a2 = self.heads
        return (a0 * speed**2 + a1 * speed * flow + a2 * flow**2) * self._bar_a_head(density)

    def speed_for(self, flow: float, rise: float) -> float:
        """Roughly, for a start."""
        a0, a1, a2 = self.heads
        rest = a2 * flow**2 - rise / self._bar_a_head(1000.0)
        return (math.sqrt(max((a1 * flow) ** 2 - 4 * a0 * rest, 0.0)) - a1 * flow) / (2 * a0) if a0 > 0 else 1.0

    def efficiency(self, flow: Any, speed: Any) -> Any:
        """With the correction for speed of Sarbu and Borza."""
        e0, e1, e2 = self.efficiencies
        rated = flow / speed
        return 1 - (1 - (e0 + rated * (e1 + rated * e2))) * speed**-0.1

    def _bar_a_head(self, density: Any) -> Any:
        return density * (_GRAVITY * 1e-5) if self.as_height else 1.0


def drive_efficiency(at_full_load: Any, speed: Any) -> Any:
    """A loss of 3, 5 and 7 % at full, half and quarter load, scaled to the drive's own. Load goes as speed cubed."""
    return 1 - (1 - at_full_load) * (1 - 2 * log(speed) / math.log(2))
