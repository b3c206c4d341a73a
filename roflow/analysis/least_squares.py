"""Least squares over flowsheet solves, and the uncertainty of its answer."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from roflow.analysis.fit_parameters import Parameter
from roflow.analysis.measurements import Array, Measurements
from roflow.errors import SolveError

# Solves are good to about 1e-12, so this step leaves derivatives good to about 1e-5.
_STEP = 1e-5
# A direction in which residuals change by less than this share of the most telling one is not seen by the data.
_BLIND = 1e-6
_MOST_EVALUATIONS = 300
POOR_MISS = 0.2  # root mean square of relative residuals


@dataclass(frozen=True)
class Uncertainty:
    covariance: Array  # of the coordinates; NaN where there is none
    correlation: Array
    unseen: list[bool]
    at_edge: list[bool]  # a small step further, some run has no solution
    spare: int  # measurements beyond those that the parameters use up


class Regression:
    """The residuals of some runs, as a function of the parameters' coordinates."""

    def __init__(self, data: Measurements, parameters: list[Parameter], runs: list[int]) -> None:
        self._data, self._parameters, self._runs = data, parameters, runs
        self._present = data.present[runs]
        self._measured, self._scales = data.measured[runs][self._present], data.scales[runs][self._present]
        self.lower = np.array([parameter.coordinate(parameter.lower) for parameter in parameters])
        self.upper = np.array([parameter.coordinate(parameter.upper) for parameter in parameters])
        self._latest: tuple[bytes, Array] = b"", np.empty(0)

    def table(self, point: Array) -> Array:
        """What the flowsheet computes, with a row for each run."""
        if self._latest[0] != point.tobytes():
            values = {p.path: p.allowed_value(z) for p, z in zip(self._parameters, point.tolist(), strict=True)}
            self._latest = point.tobytes(), np.array([self._data.compute(values, run) for run in self._runs])
        return self._latest[1]

    def residuals(self, point: Array, ratios: bool = False) -> Array:
        computed = self.table(point)[self._present]
        differences = (computed - self._measured) / self._scales
        if not ratios:
            return differences
        with np.errstate(all="ignore"):
            return np.where(computed * self._measured > 0, np.log(computed / self._measured), differences)

    def approach(self) -> Array:
        """A point near the best one, even from starting values that are decades out."""
        point = self.minimise(self._solvable_start(), ratios=True, tolerance=1e-4)[0]
        if self._miss(point) <= POOR_MISS:
            return point
        # Far too high a permeability, say, gives a plateau with shallow minima of its own.
        other = point
        for direction in self._scalable_directions():
            shifted = [np.clip(other + np.log(10) * n * direction, self.lower, self.upper) for n in range(-4, 5)]
            other = min(shifted, key=self._miss)
        return min(point, self.minimise(other, ratios=True, tolerance=1e-4)[0], key=self._miss)

    def _miss(self, point: Array) -> float:
        try:
            return float(np.sqrt(np.mean(self.residuals(point, ratios=True) ** 2)))
        except SolveError:
            return np.inf

    def _scalable_directions(self) -> Array:
        return np.eye(len(self._parameters))[[parameter.logarithmic for parameter in self._parameters]]

    def _solvable_start(self) -> Array:
        """The given values, or the nearest powers of ten from them at which every run has a solution."""
        scalable = self._scalable_directions().sum(axis=0)
        directions = [scalable, *self._scalable_directions()]
        shifts = (sign * decades * d for decades, sign, d in product((0.5, 1, 2, 3, 4, 6), (-1, 1), directions))
        first_failure = None
        for shift in (0 * scalable, *(shifts if scalable.any() else ())):
            point = np.clip(np.log(10) * shift, self.lower, self.upper)
            try:
                self.table(point)
                return point
            except SolveError as error:
                first_failure = first_failure or error
        raise SolveError(f"The fit cannot start. {first_failure} Check that row, or change the starting values.")

    def minimise(self, start: Array, ratios: bool = False, tolerance: float = 1e-10) -> tuple[Array, bool]:
        """The best point, and whether the search converged.

        `ratios` takes the logarithm of computed over measured, which still pulls when the two are decades apart.
        """

        def residuals(step: Array) -> Array:
            try:
                return self.residuals(origin + step, ratios)
            except SolveError:  # makes the search take a shorter step
                return np.full(len(self._measured), np.inf)

        # The first trust region is as wide as the start is far from zero, so start at ones.
        room = 1e-7 * np.minimum(self.upper - self.lower, 1)
        origin = np.clip(start, self.lower + room, self.upper - room) - 1
        if not np.isfinite(residuals(np.ones(len(start)))).all():  # no room between the bound and failure
            return start, False
        found = least_squares(
            residuals,
            np.ones(len(start)),
            lambda step: self.jacobian(origin + step, ratios),
            bounds=(self.lower - origin, self.upper - origin),
            ftol=tolerance,
            xtol=100 * tolerance,
            gtol=1e-14,
            max_nfev=_MOST_EVALUATIONS,
        )
        return origin + found.x, found.status > 0

    def jacobian(self, point: Array, ratios: bool = False, central: bool = False) -> Array:
        here, columns = self.residuals(point, ratios), []
        for index, direction in enumerate(np.eye(len(point))):
            slopes: list[Array] = []
            for step in (_STEP, -_STEP):
                if self.lower[index] <= point[index] + step <= self.upper[index] and (central or not slopes):
                    try:
                        slopes.append((self.residuals(point + step * direction, ratios) - here) / step)
                    except SolveError:
                        continue
            columns.append(np.mean(slopes, axis=0) if slopes else 0 * here)
        jacobian = np.column_stack(columns)
        # Rounding noise would let a parameter that has no effect wander.
        noise = 1e-8 * (1.0 if ratios else np.abs(self.table(point)[self._present] / self._scales)[:, None])
        return jacobian * (np.abs(jacobian) > noise).any(axis=0)

    def uncertainty(self, point: Array) -> Uncertainty:
        """Linearised about `point`. Unless the measurements' scatter was given, the residuals stand in for it."""
        residuals = self.residuals(point)
        _, strengths, directions = np.linalg.svd(self.jacobian(point, central=True), full_matrices=False)
        seen = strengths > _BLIND * strengths[0]
        unseen = 1 - (directions[seen] ** 2).sum(axis=0) > 1e-6
        shape = (directions[seen].T / strengths[seen] ** 2) @ directions[seen]
        shape[unseen, :] = shape[:, unseen] = np.nan
        spare = len(residuals) - int(seen.sum())
        variance = np.nan if not spare else 1.0 if self._data.known_scatter else residuals @ residuals / spare
        spread = np.sqrt(np.diag(shape))
        steps = 1e-3 * np.eye(len(point))
        at_edge = [np.inf in (self._miss(point + step), self._miss(point - step)) for step in steps]
        return Uncertainty(variance * shape, shape / np.outer(spread, spread), unseen.tolist(), at_edge, spare)
