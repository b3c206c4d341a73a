"""A group of expressions, translated once and used at any number of places."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from pyomo.core.base.var import VarData

from roflow.solver.guard import HoldsSymbols, exclusive
from roflow.solver.recipe import Definitions, Recipe, number
from roflow.solver.translate import translate

Vector = NDArray[np.float64]
Slots = NDArray[np.int_]
# Arithmetic on `values[slot]`. The same function serves numbers and Pyomo variables.
Formula = Callable[[Any], Any]
_NUDGE = 1e-6
_PROBE = 2.0**40  # larger than any value, so that a slope loses no digits
_LONG = 1000  # operations. Chemistry has more, few of them in any one row, so reverse mode repeats far less of it


class Derivative(NamedTuple):
    """A function that gives the non-zeros of a sparse matrix, and where they lie."""

    function: Any
    rows: Slots
    columns: Slots


class Kernel(HoldsSymbols):
    @exclusive
    def __init__(
        self,
        expressions: Iterable[Any],
        leaves: Sequence[Any] = (),
        pivots: Sequence[tuple[int, int]] = (),
        definitions: Definitions | None = None,
    ) -> None:
        """`pivots` pair each row with the leaf that it determines, in a good order of elimination."""
        self.pivots = np.array(pivots, dtype=int).reshape(-1, 2)
        self.expressions, self.definitions = list(expressions), definitions or {}
        self.leaves, self._inputs, self._outputs, self.named, self.unread = translate(
            self.expressions, leaves, self.definitions
        )
        self.rows: int = self._outputs.numel()
        self.values = ca.Function("values", [self._inputs], [self._outputs], {"cse": bool(len(self.pivots))})
        self._jacobians: dict[tuple[int, ...], Derivative] = {}
        self._in_turn: tuple[Any, ...] = ()  # what `substitute` keeps
        self._hessians: dict[tuple[int, ...], Derivative] = {}

    def jacobian(self, columns: tuple[int, ...], tuned: bool) -> Derivative:
        """inputs -> (values, derivatives by the inputs in `columns`). A `tuned` one compiles slower and runs faster."""
        if columns not in self._jacobians:
            forward = self.values.n_instructions() < _LONG or self.rows > len(columns)
            matrix = ca.jacobian(self._outputs, self._inputs[list(columns), 0], {"allow_forward": forward})
            function = ca.Function("jacobian", [self._inputs], [self._outputs, _nonzeros(matrix)], {"cse": tuned})
            rows, picked = _positions(matrix)
            self._jacobians[columns] = Derivative(function, rows, np.array(columns, dtype=int)[picked])
        return self._jacobians[columns]

    def has_jacobian(self, columns: tuple[int, ...]) -> bool:
        return columns in self._jacobians

    def hessian(self, columns: tuple[int, ...]) -> Derivative:
        """(inputs, a weight for each row) -> second derivatives of the weighted sum"""
        if columns not in self._hessians:
            weights = ca.SX.sym("w", self.rows)
            matrix, _ = ca.hessian(ca.dot(weights, self._outputs), self._inputs[list(columns), 0])
            function = ca.Function("hessian", [self._inputs, weights], [_nonzeros(matrix)])
            rows, picked = (np.array(columns, dtype=int)[index] for index in _positions(matrix))
            self._hessians[columns] = Derivative(function, rows, picked)
        return self._hessians[columns]

    @exclusive
    def substitute(self, given: Vector) -> Vector:
        """Solve the rows in turn, each for its pivot, in which it must be linear."""
        if not self._in_turn:
            inputs, rows, (buffer, run) = np.zeros(len(self.leaves)), np.zeros(self.rows), self.values.buffer()
            buffer.set_arg(0, inputs.data)
            buffer.set_res(0, rows.data)
            self._in_turn = inputs, rows, run, sorted(self.pivots.tolist()), buffer
        inputs, rows, run, pivots, _ = self._in_turn
        inputs[:] = given

        def at(row: int, place: int, value: float) -> float:
            inputs[place] = value
            run()
            return self._measure_in_pyomo(row, inputs, 0 * inputs)[0] if row in self.unread else rows.item(row)

        for row, place in pivots:
            at_zero = at(row, place, 0.0)
            slope = (at(row, place, _PROBE) - at_zero) / _PROBE
            inputs[place] = -at_zero / slope if slope else 0.0
        return inputs.copy()

    def measure(self, inputs: Vector, spans: Vector, columns: tuple[int, ...]) -> tuple[Vector, Vector]:
        """For each line of `inputs`, every row's value and how far it moves as `columns` move by their `spans`."""
        jacobian, count = self.jacobian(columns, tuned=len(inputs) > 1), len(inputs)
        values, slopes = np.zeros((count, self.rows)), np.zeros((count, len(jacobian.rows)))
        inputs = np.ascontiguousarray(inputs)
        buffer, run = (jacobian.function if count == 1 else jacobian.function.map(count)).buffer()
        buffer.set_arg(0, inputs.data)
        buffer.set_res(0, values.ravel().data)
        buffer.set_res(1, slopes.ravel().data)
        run()
        with np.errstate(all="ignore"):
            moves = np.abs(slopes) * spans[:, jacobian.columns]
        moves[~np.isfinite(moves)] = 0.0
        rows = (self.rows * np.arange(count)[:, None] + jacobian.rows).ravel()
        terms = np.bincount(rows, moves.ravel(), values.size).astype(float).reshape(values.shape)
        for row in self.unread:
            for line in range(count):
                values[line, row], terms[line, row] = self._measure_in_pyomo(row, inputs[line], spans[line])
        return values.ravel(), terms.ravel()

    def _measure_in_pyomo(self, row: int, inputs: Vector, spans: Vector) -> tuple[float, float]:
        numbers = dict(zip(map(id, self.leaves), inputs.tolist(), strict=True))
        recipe = Recipe([self.expressions[row]], self.definitions)

        def at(changed: dict[int, float]) -> float:
            leaves = [changed.get(id(leaf), numbers[id(leaf)]) for leaf in recipe.leaves]
            return number(*recipe.make(leaves, lambda expression, _: number(expression)))

        own, here = set(map(id, recipe.leaves)), at({})
        steps = [(key, _NUDGE * span) for key, span in zip(numbers, spans.tolist(), strict=True) if key in own]
        # The lesser of both sides, so that a jump on one does not pass for a slope.
        moves = [
            np.fmin.reduce([abs(at({key: numbers[key] + s}) - here) for s in (step, -step)]) for key, step in steps
        ]
        return here, float(np.nansum(moves)) / _NUDGE


@dataclass(frozen=True)
class Call:
    """A kernel applied to particular slots of the one vector that holds every value."""

    kernel: Kernel
    slots: Slots

    @classmethod
    def of(cls, formulas: Iterable[Formula]) -> "Call":
        """Compile formulas, one row each, by running them on Pyomo variables."""
        return cls.of_rows(lambda variables: [formula(variables) for formula in formulas])

    @classmethod
    def of_rows(cls, rows: Callable[[dict[int, Any]], list[Any]]) -> "Call":
        """`rows` gets the variables by slot, each of which is made when it is first asked for."""
        variables = _VariablesOnDemand()
        expressions = rows(variables)
        return cls(Kernel(expressions, list(variables.values())), np.array(list(variables), dtype=int))


class _VariablesOnDemand(dict[int, Any]):
    def __missing__(self, slot: int) -> Any:
        return self.setdefault(slot, VarData())


def _nonzeros(matrix: Any) -> Any:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def _positions(matrix: Any) -> tuple[Slots, Slots]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)
