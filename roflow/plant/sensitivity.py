"""The table of exact derivatives that `Flowsheet.sensitivity` returns."""

from typing import TYPE_CHECKING

import numpy as np

from roflow.errors import InputError, SolveError
from roflow.modelling.paths import Quantity
from roflow.names import path_list
from roflow.plant.equations.assembly import Assembly
from roflow.plant.equations.derivatives import Derivatives
from roflow.plant.state import State
from roflow.plant.unstated import NO_SLOT
from roflow.solver.kernel import Vector

if TYPE_CHECKING:
    from pandas import DataFrame

_NUDGE = 1e-9  # A change this small in a setting shows whether it would open a closed branch.


def sensitivity_table(state: State, outputs: object, settings: object, relative: bool) -> "DataFrame":
    """Solve the plant, and differentiate the `outputs` (down) by the `settings` (across)."""
    import pandas as pd

    if state.view and state.view.edited():
        raise InputError(
            "sensitivity: the derivatives would leave out your changes to plant.model. "
            "Discard them with `del plant.model`, or use roflow.sweep."
        )
    paths = state.built.assembly().paths
    results = [
        match for text in path_list(outputs, "sensitivity: the outputs") for match in paths.matching(text, "outputs")
    ]
    inputs = [match for text in path_list(settings, "sensitivity: the settings") for match in _settings(state, text)]
    output_paths = list(dict.fromkeys(quantity.path for quantity in results))
    setting_paths = list(dict.fromkeys(quantity.path for quantity in inputs))

    assembly, solution = state.solve()
    derivatives = Derivatives(assembly, setting_paths, output_paths)
    for path, slot in zip(setting_paths, derivatives.setting_slots.tolist(), strict=True):
        _check_opens_no_branch(assembly, state.built.values, path, slot)
    with np.errstate(all="ignore"):
        linear = derivatives.at(solution.copy())
        if linear is None:
            raise SolveError("The plant's equations are singular at this solution, so it has no derivatives there.")
        matrix = linear.matrix
        if relative:
            matrix = matrix * solution[derivatives.setting_slots] / linear.values[:, None]
    matrix = np.where(np.isfinite(matrix), matrix + 0.0, np.nan)  # Adding zero clears a negative zero.
    return pd.DataFrame(matrix, index=output_paths, columns=setting_paths)


def _settings(state: State, text: str) -> list[Quantity]:
    """The settings that a path or a pattern names."""
    if "*" in text:
        return state.built.latest.paths.matching(text, "settings")
    quantity = state.settable(text, "settings")
    if quantity.setting is not None and quantity.setting.slot == NO_SLOT:
        raise InputError(
            f"settings: {quantity.path} is not a variable of this plant, so there is no derivative by it. "
            "Give it a value in the case, or sweep it."
        )
    return [quantity]


def _check_opens_no_branch(assembly: Assembly, values: Vector, path: str, slot: int) -> None:
    """A closed branch has no equations of its own, so they cannot say what opening it would do."""
    for change in (_NUDGE, -_NUDGE):
        moved = values.copy()
        moved[slot] += change
        if assembly.closed - assembly.network.closed(moved):
            raise InputError(
                f"settings: {path} closes a branch at its present value, so there is no derivative there. "
                "Let a little flow through that branch."
            )
