"""Solve at new values, starting from earlier solutions.

This is the only warm start in roflow. It serves `simulate`, the design search and plant logs alike.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from roflow.solver.factors import Factors
from roflow.solver.kernel import Slots, Vector
from roflow.solver.problem import Problem

_NEWTON_ITERATIONS = 12  # A start that needs more is too far away to be of use.
_PREDICTED_ITERATIONS = 8  # A start that derivatives have corrected should need fewer.
_LARGEST_LOG_FALL = 2.0  # A prediction lowers a positive value by at most this natural logarithm.


class WarmStart(NamedTuple):
    """An earlier solution to start from, and the methods to try from it.

    Attributes
    ----------
    x
        The value of every slot in that solution.
    derivatives, inputs
        The derivative of every slot (rows) by the slots `inputs` (columns), if they are known.
        Newton's method then starts from a linear prediction of the new solution.
    newton
        Whether to try Newton's method, which is quick but needs a start that is near.
    homotopy
        Whether to try a homotopy after that, which is slower but reaches further.
    tolerance
        The relative step after which Newton's method stops, if it is not the usual one.
    factors
        The factorised Jacobian at that solution, if it is known. Broyden's method then goes
        first. It gives about five figures, which ends the solve if a `tolerance` is given.
    """

    x: Vector
    derivatives: Vector | None = None
    inputs: Slots | None = None
    newton: bool = True
    homotopy: bool = False
    tolerance: float | None = None
    factors: Factors | None = None


def solutions_near(
    problem: Problem,
    values: Vector,
    starts: Iterable[WarmStart],
    abs_tolerance: Callable[[Vector], Vector],
) -> Iterator[Vector]:
    """Try the starts in turn, and yield each point at which the equations converge.

    The caller checks whether a point is physically valid, and stops at the first that is.

    Parameters
    ----------
    problem
        The equations, which must be as many as the unknowns.
    values
        The new values of the leading slots. Where one is NaN, the start's value is kept.
    starts
        The earlier solutions, the most promising first.
    abs_tolerance
        Gives, for a point, the size below which the value of each slot counts as zero.
    """
    for start in starts:
        if not len(problem.unknowns):
            yield _with_values(start.x, values)
            continue
        if start.newton:
            if start.derivatives is None:
                x, iterations = _with_values(start.x, values), _NEWTON_ITERATIONS
            else:
                predicted = _predicted(start, values, problem.bounds.lower)
                x, iterations = _with_values(predicted, values), _PREDICTED_ITERATIONS
            is_near = start.factors is not None and start.factors.converge(x, problem.bounds)
            is_near_enough = is_near and start.tolerance is not None
            if is_near_enough or problem.newton.solve(x, abs_tolerance(x), iterations, start.tolerance):
                yield x
        if start.homotopy:
            x = _with_values(start.x, values)
            if problem.newton.homotopy(x, abs_tolerance(x)):
                yield x


def _with_values(earlier: Vector, values: Vector) -> Vector:
    x = earlier.copy()
    np.copyto(x[: len(values)], values, where=~np.isnan(values))
    return x


def _predicted(start: WarmStart, values: Vector, lower_bounds: Vector) -> Vector:
    """Extrapolate a solution along its derivatives. What must stay positive falls exponentially."""
    assert start.derivatives is not None and start.inputs is not None
    change = start.derivatives @ (values[start.inputs] - start.x[start.inputs])
    is_falling = (change < 0) & (start.x > 0) & (lower_bounds >= 0)
    with np.errstate(all="ignore"):
        decayed = start.x * np.exp(np.maximum(change / start.x, -_LARGEST_LOG_FALL))
    return np.where(is_falling, decayed, start.x + change)
