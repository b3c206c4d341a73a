"""Spare a bound most of the work of differentiating the plant at its corners.

A corner's derivatives change with the decisions much as those of the mean condition do. So near a
point at which both were worked out, only the mean's are worked out again. The values stay exact.
"""

from typing import NamedTuple

import numpy as np

from roflow.plant.compiled import Linearisation, Vector

# The derivatives serve until the plant's values have moved this far, as a root mean square of relative changes.
_FURTHEST_MOVE = 0.06


class Linearised(NamedTuple):
    """A solution `x` with its derivatives. A corner also has those of the mean condition at the same decisions."""

    x: Vector
    outputs: Linearisation
    mean_matrix: Vector | None

    def is_reusable_at(self, x: Vector) -> bool:
        """Whether these are a corner's derivatives, and its new solution `x` is near enough to reuse them."""
        if self.mean_matrix is None:
            return False
        changes = np.nan_to_num(2 * (x - self.x) / (np.abs(x) + np.abs(self.x) + 1e-9))
        return bool(np.sqrt(np.mean(changes**2)) < _FURTHEST_MOVE)

    def carried_over(self, values: Vector, mean: "Linearised") -> Linearisation:
        """The corner's new `values`, with its old derivatives changed by as much as those of the `mean` have."""
        assert self.mean_matrix is not None
        return self.outputs._replace(values=values, matrix=self.outputs.matrix + mean.outputs.matrix - self.mean_matrix)
