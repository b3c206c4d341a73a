"""The LU factors of a Jacobian, which give derivatives at one solution and lead cheaply to solutions near it."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from roflow.errors import OUT_OF_MEMORY
from roflow.solver.kernel import Slots, Vector
from roflow.solver.newton import LEAST_KEPT, Bounds
from roflow.solver.system import System

# A pivot on the diagonal is kept unless it is smaller than this share of the largest in its column.
_PIVOT_THRESHOLD = 1e-6
_MOST_BROYDEN_STEPS = 14  # Each costs about a quarter of a step of Newton's method.
# The iteration ends once a step changes no unknown by more than this share. The last to settle is usually
# a trace solute in a permeate, so flows and pressures are by then right to about five figures.
_LAST_STEP = 1e-3


class Factors:
    """A square system's scaled Jacobian at one point, factorised.

    Parameters
    ----------
    system
        The equations.
    matrix
        The Jacobian's non-zeros in column order, the row of each, and the index at which each column starts.
    rows, unknowns
        The system's row for each row of the matrix, and the slot for each column.
    row_sizes, unknown_sizes
        What each row has been divided by, and each column multiplied by.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the matrix is singular.
    """

    def __init__(
        self,
        system: System,
        matrix: tuple[Vector, NDArray[np.int32], NDArray[np.int32]],
        rows: Slots,
        unknowns: Slots,
        row_sizes: Vector,
        unknown_sizes: Vector,
    ) -> None:
        # SciPy takes longer to import than a plant takes to solve, so a plain simulation does without it.
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        self._system = system
        self._rows = rows
        self._unknowns = unknowns
        self._row_sizes = row_sizes
        self._unknown_sizes = unknown_sizes
        if not np.isfinite(matrix[0]).all():
            raise np.linalg.LinAlgError
        jacobian = csc_array(matrix, shape=(len(rows), len(rows)), copy=True)
        jacobian.eliminate_zeros()  # A recycle that carries nothing then causes no fill.
        try:
            # The order that the caller gives leaves less fill than those that SuperLU finds.
            self._lu = splu(jacobian, "NATURAL", _PIVOT_THRESHOLD, relax=1, panel_size=1)
        except RuntimeError as error:
            if "singular" not in str(error):  # SuperLU's other failures are those of its requests for memory.
                raise MemoryError(OUT_OF_MEMORY) from None
            raise np.linalg.LinAlgError from None

    def solve(self, scaled_rows: Vector) -> Vector:
        """Return the changes in the unknowns that cancel each column of changes in the scaled rows."""
        changes: Vector = -self._lu.solve(scaled_rows) * self._unknown_sizes[:, None]
        return changes

    def converge(self, x: Vector, bounds: Bounds) -> bool:
        """Solve the system from `x` by Broyden's method, which corrects these factors instead of making new ones.

        Return whether that succeeded. `x` changes only if it did.
        """
        unknowns = self._unknowns
        sizes = np.maximum(self._unknown_sizes, np.abs(x[unknowns]))  # A flow that was zero may be so no longer.
        rescaling = self._unknown_sizes / sizes
        lower, upper = bounds.lower[unknowns], bounds.upper[unknowns]
        must_stay_positive = bounds.positive[unknowns]
        trial = x.copy()
        steps: list[Vector] = []
        shortest = np.inf
        for _ in range(_MOST_BROYDEN_STEPS):
            residuals = self._system.evaluate(trial)[self._rows] / self._row_sizes
            step = _with_broyden_updates(-rescaling * self._lu.solve(residuals), steps)
            length = np.abs(step).max()
            if not length < 2 * shortest:  # The comparison is negated so that it catches NaN too.
                return False
            shortest = min(shortest, length)
            now = trial[unknowns]
            unbounded = now + step * sizes
            lowest = np.where(must_stay_positive, np.maximum(lower, LEAST_KEPT * now), lower)
            after = np.minimum(np.maximum(unbounded, lowest), upper)
            trial[unknowns] = after
            is_cut_short = (np.abs(after - unbounded) > _LAST_STEP * sizes).any()
            if length < _LAST_STEP and not is_cut_short:
                x[:] = trial
                return True
            # The updates hold only for a series of whole steps.
            steps = [] if is_cut_short else [*steps, step]
        return False


def _with_broyden_updates(step: Vector, earlier: list[Vector]) -> Vector:
    """Turn the step that the first Jacobian gives into that of Broyden's method, by the Sherman-Morrison formula."""
    if not earlier:
        return step
    for before, after in pairwise(earlier):
        step = step + after * (before @ step) / (before @ before)
    last = earlier[-1]
    corrected: Vector = step / (1 - (last @ step) / (last @ last))
    return corrected
