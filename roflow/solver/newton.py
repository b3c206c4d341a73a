"""Newton's method for square systems, and a homotopy for starts that are too far away for it."""

import math
from dataclasses import astuple, dataclass

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from roflow.aliases import Symbolic
from roflow.solver.guard import HoldsSymbols, exclusive
from roflow.solver.kernel import Slots, Vector
from roflow.solver.memory import factorises
from roflow.solver.system import Sparse, System, add_up

# Convergence is quadratic, so the error left after a relative step this small is about 1e-11.
_FINAL_TOLERANCE = 3e-6
# A point on the way along a homotopy needs less accuracy.
_PATH_TOLERANCE = 0.01
# If the bounds cut more than this share of the tolerance off a step, the root lies beyond them.
_MOST_CLIPPED = 0.01
# In one step, a value that must stay positive may fall to this share of itself.
LEAST_KEPT = 0.1
_DIVERGED_LENGTH = 1e30

# The steps of a homotopy are shares of the whole path.
_FIRST_HOMOTOPY_STEP = 0.3
_SHORTEST_HOMOTOPY_STEP = 2e-4
_MOST_HOMOTOPY_STEPS = 100

_MOST_DEFLATED_STEPS = 30
_LEAST_KEPT_IN_DEFLATION = 0.3
_DISTINCT_ROOT = 0.01  # the relative distance beyond which two roots count as different


class Undetermined(Exception):
    """The system is structurally singular: whatever the values, its rows cannot fix every unknown."""


@dataclass(frozen=True)
class Bounds:
    """The range of every slot. A `positive` one may approach zero but never reach it."""

    lower: Vector
    upper: Vector
    positive: NDArray[np.bool_]


class Newton(HoldsSymbols):
    """Newton's method, compiled for one square system.

    Each step is scaled afresh, every unknown by its own size and every row by the size of its
    terms. The step is then clipped to the bounds.

    All the methods take the vector `x` and `abs_tolerance`, which gives for each slot the size
    below which a value counts as zero.

    Attributes
    ----------
    terms
        The size of each row's terms at the last step.
    iterations, homotopy_steps
        How many of each have been tried since this object was made. The difference between two
        readings counts one solve.

    Raises
    ------
    Undetermined
        If the system is structurally singular.
    """

    @exclusive
    def __init__(self, system: System, bounds: Bounds) -> None:
        self.system = system
        self._bounds = bounds
        self.iterations = 0
        self.homotopy_steps = 0

        # The compiled step reads and writes these arrays in place, which saves all conversions.
        count = len(system.unknowns)
        self._x = np.zeros(system.size)
        self._abs_tolerance = np.zeros(count)
        self._offset = np.zeros(system.rows)
        self._after = np.zeros(count)
        self._lengths = np.zeros(2)
        self.terms = np.zeros(system.rows)
        self._unbounded = np.zeros(count)
        self._buffer, self._run_step = _compile_step(system, bounds).buffer()
        for index, array in enumerate((self._x, self._abs_tolerance, self._offset)):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate((self._after, self._lengths, self.terms, self._unbounded)):
            self._buffer.set_res(index, array.data)

    def solve(self, x: Vector, abs_tolerance: Vector, iterations: int = 20, tolerance: float | None = None) -> bool:
        """Make every row zero, and return whether that succeeded. `x` changes only on success.

        `tolerance` is the relative length of the last step. The error that is left is about its square.
        """
        return self._iterate(x, abs_tolerance, 0.0, iterations, tolerance or _FINAL_TOLERANCE, patience=iterations)

    def step(self, x: Vector, abs_tolerance: Vector) -> bool:
        """Take one step, however long it is. Return False if no step can be worked out."""
        return self._iterate(x, abs_tolerance, 0.0, 1, math.inf, patience=1)

    @exclusive
    def heading(self, x: Vector, abs_tolerance: Vector) -> Vector:
        """Return the point to which one step would lead if there were no bounds."""
        goal = x.copy()
        if self.step(goal, abs_tolerance):
            goal[self.system.unknowns] = self._unbounded
        return goal

    def homotopy(self, x: Vector, abs_tolerance: Vector) -> bool:
        """Solve from a distant start, and return whether that succeeded.

        If plain iteration fails, follow F(x) = (1 - t) F(start) from t = 0 to t = 1. The step in t
        doubles after a success, and falls to a quarter after a failure. If the path cannot be
        followed to its end, `x` is left at the furthest point that was reached.
        """
        if self.solve(x, abs_tolerance, iterations=12):
            return True
        first_residual = self.system.evaluate(x)
        reached = 0.0
        step = _FIRST_HOMOTOPY_STEP
        for _ in range(_MOST_HOMOTOPY_STEPS):
            self.homotopy_steps += 1
            goal = min(1.0, reached + step)
            tolerance = max(_FINAL_TOLERANCE, _PATH_TOLERANCE * (1 - goal))
            offset = (1 - goal) * first_residual
            if self._iterate(x, abs_tolerance, offset, 10, tolerance, patience=2):
                if goal == 1.0:
                    return True
                reached = goal
                step *= 2
            else:
                step = (goal - reached) / 4
                # Shorter steps are allowed near the end of the path.
                if step < _SHORTEST_HOMOTOPY_STEP * min(1.0, 1.0 - reached + 1e-3):
                    break
        return False

    def solve_elsewhere(self, x: Vector, abs_tolerance: Vector, root: Vector) -> bool:
        """Look for a root other than `root`. `x` changes only if one is found.

        This is deflation. The residuals are multiplied by 1 + 1 / d**2, where d is the distance
        from the known root, which then repels the iteration. That only rescales the Newton step.
        """
        unknowns = self.system.unknowns
        lower, upper, positive = (limits[unknowns] for limits in astuple(self._bounds))
        known = root[unknowns]
        size = (np.abs(root) + abs_tolerance)[unknowns]
        trial = x.copy()
        for _ in range(_MOST_DEFLATED_STEPS):
            after = trial.copy()
            if not self.step(after, abs_tolerance):
                return False
            now = trial[unknowns]
            step = after[unknowns] - now
            solved = self._lengths[0] < _PATH_TOLERANCE**2 and self.solve(after, abs_tolerance)
            if solved and np.abs((after[unknowns] - known) / size).max() > _DISTINCT_ROOT:
                x[:] = after
                return True
            gap = (now - known) / size
            mean_square = max(float(gap @ gap) / len(gap), 1e-30)
            repulsion = 2 * float(gap @ (step / size)) / len(gap) / (mean_square * (1 + mean_square))
            divisor = 1 + repulsion
            if divisor == 0:
                divisor = 1.0
            lowest = np.where(positive | (lower == 0), _LEAST_KEPT_IN_DEFLATION * now, lower)
            trial[unknowns] = np.clip(now + step / divisor, lowest, upper)
        return False

    @exclusive
    def _iterate(
        self,
        x: Vector,
        abs_tolerance: Vector,
        offset: Vector | float,
        iterations: int,
        tolerance: float,
        patience: int,
    ) -> bool:
        """Make the rows equal `offset`, until a relative step is shorter than `tolerance`.

        Give up once `patience` steps have each been no shorter than the step before.
        """
        unknowns = self.system.unknowns
        self._x[:] = x
        self._abs_tolerance[:] = abs_tolerance[unknowns]
        self._offset[:] = offset
        previous_length = math.inf
        for _ in range(iterations):
            self.iterations += 1
            if not factorises(self._run_step):
                return False
            length, clipped = self._lengths.tolist()
            if length >= previous_length:
                patience -= 1
            # The comparison is negated so that it catches NaN too.
            if self._buffer.ret() or not length < _DIVERGED_LENGTH or patience == 0:
                return False
            self._x[unknowns] = self._after
            previous_length = length
            if length < tolerance and clipped < _MOST_CLIPPED * tolerance:
                x[:] = self._x
                return True
        return False


def _compile_step(system: System, bounds: Bounds) -> Symbolic:
    """Compile one whole step, with its scaling, linear solve and clipping, into a CasADi function.

    The function takes `x`, the unknowns' absolute tolerances, and the value that each row is to
    have. It returns the new unknowns; the relative length of the step, and of what the bounds cut
    off it; the size of each row's terms; and the new unknowns as they would be without bounds.
    """
    unknowns = system.unknowns
    x = ca.MX.sym("x", system.size)
    abs_tolerance = ca.MX.sym("abs_tolerance", len(unknowns))
    offset = ca.MX.sym("offset", system.rows)
    now = x[unknowns.tolist(), 0]
    values, jacobian = system.linearised(x)
    if ca.sprank(jacobian.pattern) < len(unknowns):
        raise Undetermined

    size = ca.fabs(now) + abs_tolerance
    entries = jacobian.values * size[jacobian.columns.tolist(), 0]
    terms = add_up(ca.fabs(entries), np.arange(len(jacobian.rows)), jacobian.rows, system.rows)
    scaled = jacobian._replace(values=entries / terms[jacobian.rows.tolist(), 0])
    step = _solve_linear(scaled, (values - offset) / terms, system.elimination_order())

    positive = bounds.positive[unknowns]
    fall_limit = now * (LEAST_KEPT * positive) - np.where(positive, 0.0, np.inf)
    lowest = ca.fmax(bounds.lower[unknowns], fall_limit)
    unbounded = now - step * size
    after = ca.fmin(ca.fmax(unbounded, lowest), bounds.upper[unknowns])
    # The infinity norm may pass over a NaN. A trace of the 2-norm carries it into the length.
    length = ca.norm_inf(step) + 1e-30 * ca.norm_2(step)
    clipped = ca.norm_inf((after - now) / size + step)
    outputs = [after, ca.vertcat(length, clipped), terms, unbounded]
    return ca.Function("step", [x, abs_tolerance, offset], outputs)


def _solve_linear(matrix: Sparse, right: Symbolic, order: tuple[Slots, Slots] | None) -> Symbolic:
    """Solve a linear system, by LU if there is an `order` of its rows and columns, or else by QR.

    CasADi's LU keeps the order that it is given. Block by block, that leaves far less fill than QR.
    """
    if order is None:
        return ca.solve(ca.sparsity_cast(matrix.values, matrix.pattern), right, "qr")
    row_order, column_order = order
    row_place = np.argsort(row_order)
    column_place = np.argsort(column_order)
    rows = row_place[matrix.rows]
    columns = column_place[matrix.columns]
    pattern = ca.Sparsity.triplet(len(row_place), len(column_place), rows.tolist(), columns.tolist())
    reordered = ca.sparsity_cast(matrix.values[np.lexsort((rows, columns)).tolist(), 0], pattern)
    solution = ca.solve(reordered, right[row_order.tolist(), 0], "csparse")
    return solution[column_place.tolist(), 0]
