"""The stream model on plain numbers. It is compiled once, and then solved for the pH."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from pyomo.core.base.var import VarData

from roflow.chemistry.conductivity import ION_PAIRS
from roflow.chemistry.speciation import INDICES, Speciation, properties
from roflow.chemistry.totals import ALKALINITY, CARBON, TOTALS
from roflow.errors import SolveError
from roflow.solver.guard import HoldsSymbols, exclusive
from roflow.solver.kernel import Kernel

Numbers = Mapping[str, float]
PH_RANGE = (0.0, 14.5)
# Waters with more totals than this share the model that has them all, which spares compiling one
# each.
_MOST_TOTALS_OF_OWN_MODEL = 8
_MOST_ITERATIONS = 100


class _CompiledSpeciation(HoldsSymbols):
    """The stream model for one set of totals, with buffers for its inputs and outputs.

    Call `load` for a water, `imbalance` for each trial pH, and then `read` for the last pH tried.
    """

    def __init__(self, totals: tuple[str, ...], conductivity_method: str) -> None:
        amounts = {name: VarData() for name in totals}
        celsius, ph = VarData(), VarData()
        water = Speciation(amounts, celsius, ph, conductivity_method=conductivity_method)
        outputs = {"imbalance": water.imbalance, ALKALINITY: water.alkalinity}
        outputs |= {name: water[name] for name in properties(totals)}
        self._totals = totals
        self._names = list(outputs)
        self._kernel = Kernel(outputs.values(), [*amounts.values(), celsius, ph])
        self._inputs = np.zeros(len(totals) + 2)
        self._outputs = np.zeros(len(outputs))
        self._buffer, self._run = self._kernel.values.buffer()
        self._buffer.set_arg(0, self._inputs.data)
        self._buffer.set_res(0, self._outputs.data)

    def load(self, amounts: Numbers, celsius: float) -> None:
        self._inputs[:-1] = [*(_amount(amounts, name) for name in self._totals), celsius]

    def imbalance(self, ph: float) -> float:
        self._inputs[-1] = ph
        self._run()
        return self._outputs.item(0)

    def read(self, amounts: Numbers) -> dict[str, float]:
        values = dict(zip(self._names, self._outputs.tolist(), strict=True))
        for name, needs in INDICES.items():
            if not all(total in amounts for total in needs):
                values.pop(name, None)
            elif not all(amounts[total] > 0 for total in needs):
                values[name] = math.nan
        return values


_compiled = lru_cache(maxsize=64)(_CompiledSpeciation)


def _amount(amounts: Numbers, name: str) -> float:
    """Return a total, clipped at zero, since a solver may leave an absent ion a rounding error below."""
    amount = amounts.get(name, 0.0)
    return amount if name == ALKALINITY else max(amount, 0.0)


def _loaded(amounts: Numbers, celsius: float, conductivity_method: str = ION_PAIRS) -> _CompiledSpeciation:
    if len(amounts) > _MOST_TOTALS_OF_OWN_MODEL:
        totals = tuple(TOTALS)
    else:
        totals = tuple(name for name in TOTALS if name in amounts)
    model = _compiled(totals, conductivity_method)
    model.load(amounts, celsius)
    return model


@exclusive
def at_ph(amounts: Numbers, celsius: float, ph: float) -> Numbers:
    """Return a water's properties at a pH that need not be its true one.

    They include the "alkalinity" that the species carry there, and its "imbalance" with the water's
    own.
    """
    model = _loaded(amounts, celsius)
    model.imbalance(ph)
    return model.read(amounts)


@exclusive
def solve(amounts: Numbers, celsius: float, conductivity_method: str = ION_PAIRS) -> Numbers:
    """Return the pH and every other property of a water.

    An index is NaN if one of its ions is zero.
    """
    model = _loaded(amounts, celsius, conductivity_method)
    start, derivative = _first_guess(amounts)
    if root(model.imbalance, start, derivative, *PH_RANGE) is None:
        listed = ", ".join(f"{name} {amount:.4g}" for name, amount in amounts.items())
        raise SolveError(f"No pH from 0 to 14.5 suits a water at {celsius:g} degC with, in mmol/L, {listed}.")
    values = model.read(amounts)
    del values["imbalance"], values[ALKALINITY]
    return values


def _first_guess(amounts: Numbers) -> tuple[float, float]:
    """Estimate the pH as if carbon were the only buffer, and the imbalance's derivative by the pH there."""
    alkalinity = amounts.get(ALKALINITY, 0.0)
    carbon = _amount(amounts, CARBON)
    if alkalinity <= 1e-3:  # Mineral acid and CO2 set the pH.
        hydrogen_mmol = 1e-4 - min(alkalinity, 0) + math.sqrt(4.5e-4 * carbon)
        return 3 - math.log10(hydrogen_mmol), 3.0
    if alkalinity >= 1.95 * carbon:  # Free hydroxide sets it.
        return 11 + math.log10(alkalinity - 1.9 * carbon), 1.5

    # Between those, the mean charge of the carbon gives a quadratic in the hydrogen activity h.
    k1, k2 = 10**-6.25, 10**-9.7
    mean_charge = alkalinity / carbon
    b = (mean_charge - 1) * k1
    h = (math.sqrt(b * b + 4 * mean_charge * (2 - mean_charge) * k1 * k2) - b) / (2 * mean_charge)
    variance_of_charge = (h * k1 + 4 * k1 * k2) / (h * h + h * k1 + k1 * k2) - mean_charge**2
    return -math.log10(h), 2.3 * variance_of_charge / mean_charge


def root(
    rising: Callable[[float], float], start: float, derivative: float, low: float, high: float, tolerance: float = 1e-9
) -> float | None:
    """Find where a rising function is zero between `low` and `high`, or return None.

    The root is always the last point at which the function was called. The method takes secant
    steps, from an estimate of the `derivative` at `start`, and falls back on bisection. SciPy's own
    would take longer to import than a plant takes to solve.
    """
    lowest, highest = low, high
    longest_step = (high - low) / 7
    x = min(max(start, low), high)
    y = rising(x)
    for iteration in range(_MOST_ITERATIONS):
        if not math.isfinite(y):
            return None
        if y > 0:
            high = x
        else:
            low = x
        step = -y / derivative if derivative > 0 else math.copysign(longest_step, -y)
        if y == 0 or (iteration > 0 and abs(step) < tolerance):
            return x
        if high - low < tolerance:
            is_bracketed = low != lowest and high != highest
            return x if is_bracketed else None

        next_x = x + math.copysign(min(max(abs(step), tolerance), longest_step), step)
        must_bisect = iteration > 10 and iteration % 2 == 1  # in case the secant steps have stalled
        if must_bisect or not low < next_x < high:
            next_x = (low + high) / 2
        next_y = rising(next_x)
        derivative = (next_y - y) / (next_x - x)
        x, y = next_x, next_y
    return None
