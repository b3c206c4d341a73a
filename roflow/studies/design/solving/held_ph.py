"""Move the doses in each condition as a plant's controls do, so that the pH after each stays the same.

The search decides each dose in the mean condition, and the pH that it gives there is the set point.
A dosing pump has a limited range about that dose. So a dose of zero is zero in every condition,
and a plant with no dose is the limit of plants with a small one.
"""

from typing import NamedTuple

import numpy as np

from roflow.plant.compiled import Vector

#: The factor by which a dose may rise or fall from that of the mean condition.
TURNDOWN = 4.0
_LARGEST_STEP = 1.6  # as a factor on the dose, since a titration curve sends Newton's method too far
_STEP_GROWTH = 1.3  # the factor by which the limit on a dose's step grows while the dose keeps its direction
_NO_DOSE = 1e-3  # mg/L


class PhReadings(NamedTuple):
    """The pH after each held dose, in the order of flow, and its derivatives by the plant's inputs."""

    values: Vector
    matrix: Vector


class DoseCorrection(NamedTuple):
    """One step of Newton's method on the doses of a condition.

    Attributes
    ----------
    step
        The change in each of the plant's inputs.
    by_inputs
        The derivatives of this condition's inputs by those of the mean condition.
    saturated
        The positions, among the inputs, of the doses that cannot reach their set point.
    """

    step: Vector
    by_inputs: Vector
    saturated: list[int]


class DoseDamper:
    """Keeps Newton's method from leaping to and fro across the steep part of a titration curve."""

    def __init__(self, inputs: int) -> None:
        self._last = np.zeros(inputs)
        self._longest = np.full(inputs, np.inf)

    def damped(self, step: Vector) -> Vector:
        """The next of a series of steps. One that turns back may go only half as far as the one before."""
        turns_back = step * self._last < 0
        self._longest = np.where(turns_back, np.abs(self._last) / 2, _STEP_GROWTH * self._longest)
        self._last = np.clip(step, -self._longest, self._longest)
        return self._last


def within_turndown(inputs: Vector, mean_inputs: Vector, doses: list[int]) -> Vector:
    """The inputs of the mean condition, but for the `doses`, which come from `inputs` as far as they may."""
    limited = mean_inputs.copy()
    limited[doses] = np.clip(inputs[doses], mean_inputs[doses] / TURNDOWN, mean_inputs[doses] * TURNDOWN)
    return limited


def correct_doses(
    inputs: Vector, here: PhReadings, mean_inputs: Vector, set_points: PhReadings, doses: list[int]
) -> DoseCorrection:
    """Correct the doses one by one, since none of them moves the pH after an earlier one.

    `doses` has the position of each held dose among the inputs, in the order of flow.
    """
    step = np.zeros(len(inputs))
    by_inputs = np.eye(len(inputs))
    saturated = []
    for row, position in enumerate(doses):
        dose, mean_dose = inputs[position], mean_inputs[position]
        slope = here.matrix[row, position]
        error = here.values[row] + here.matrix[row] @ step - set_points.values[row]
        wanted = dose - error / slope
        # Where the pH is the same without a dose, the first trace of one is needed in every condition alike.
        is_idle = mean_dose < _NO_DOSE and abs(wanted) < _NO_DOSE
        if is_idle or mean_dose / TURNDOWN < wanted < mean_dose * TURNDOWN:
            by_inputs[position] = 0.0
            by_inputs[position] = (set_points.matrix[row] - here.matrix[row] @ by_inputs) / slope
        else:
            factor = TURNDOWN if wanted > mean_dose else 1 / TURNDOWN
            wanted = factor * mean_dose
            by_inputs[position, position] = factor
            saturated.append(position)
        step[position] = np.clip(wanted, dose / _LARGEST_STEP, dose * _LARGEST_STEP) - dose
    return DoseCorrection(step, by_inputs, saturated)
