"""The derivatives of the solution of a square problem by its inputs.

Its equations are F(u, p) = 0, with unknowns u and settings p. By the implicit function
theorem, du/dp = -(dF/du)^-1 dF/dp, so one factorisation of the Jacobian serves every setting.
The free settings are among the unknowns, so the targets are held.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from roflow.modelling.ionic.probe import Probe
from roflow.solver.factors import Factors
from roflow.solver.guard import HoldsSymbols, exclusive
from roflow.solver.kernel import Call, InPlace, Slots, Vector
from roflow.solver.problem import Problem
from roflow.solver.system import System

_LEAST_SETTING_SCALE = 1e-3  # scales the Jacobian's column for a setting that is zero


class Linearisation(NamedTuple):
    """The values and first derivatives of a plant at one solution, in the units of results.

    Attributes
    ----------
    values
        The value of each output.
    matrix
        The derivatives, with a row for each output and a column for each setting.
    slots
        The same for every slot of the plant, from which a nearby solution can be predicted.
    factors
        The factorised Jacobian, with which that prediction can be corrected.
    """

    values: Vector
    matrix: Vector
    slots: Vector
    factors: Factors


class ImplicitFunction(HoldsSymbols):
    """Solves for the derivatives of all unknowns, and applies the chain rule to the rows of one call.

    The last rows of the call are the charge balances of `probes`, each of which fixes a stream's pH.
    """

    @exclusive
    def __init__(self, problem: Problem, settings: Slots, outputs: Call, probes: Sequence[Probe] = ()) -> None:
        count = len(problem.unknowns)
        self._settings = settings
        self._probes = probes
        self._system = System(problem.size, problem.equations, problem.unknowns)

        # Newton's order of elimination keeps the factors sparse.
        self._row_order, column_order = self._system.elimination_order() or (np.arange(count), np.arange(count))
        self._unknowns = problem.unknowns[column_order]
        varying = np.concatenate([self._unknowns, settings])
        x = ca.MX.sym("x", problem.size)
        jacobian = System(problem.size, problem.equations, varying).linearised(x)[1]
        rows = np.argsort(self._row_order)[jacobian.rows]
        in_column_order = np.lexsort((rows, jacobian.columns))
        self._rows = rows[in_column_order].astype(np.int32)
        self._columns = jacobian.columns[in_column_order]
        self._entry_slots = varying[self._columns]
        self._column_starts = np.searchsorted(self._columns, np.arange(count + 1)).astype(np.int32)
        results = [jacobian.values[in_column_order.tolist(), 0]]

        self._ph_slots = np.array([probe.slot for probe in probes], dtype=int)
        read_slots = np.concatenate([varying, self._ph_slots])
        self._partial_rows = self._partial_slots = np.zeros(0, dtype=int)
        self._outputs = System(problem.size, [outputs], read_slots)
        if outputs.kernel.rows:
            values, partials = self._outputs.linearised(x)
            self._partial_rows, self._partial_slots = partials.rows, read_slots[partials.columns]
            results += [values, partials.values]
        self._result_ends = np.cumsum([len(self._rows), outputs.kernel.rows])
        self._function = InPlace(ca.Function("derivatives", [x], [ca.densify(ca.vcat(results))]))

    def values_at(self, x: Vector) -> Vector:
        """The value of each output at the solution `x`."""
        for probe in self._probes:
            probe.settle(x)
        return self._outputs.evaluate(x)[: self._outputs.rows - len(self._probes)]

    @exclusive
    def at(self, x: Vector, abs_tolerance: Vector) -> Linearisation | None:
        """Linearise the problem at the solution `x`. Return None if its Jacobian is singular there."""
        for probe in self._probes:
            probe.settle(x)
        self._function.inputs[:] = x
        self._function.run()
        entries, values, partials = np.split(self._function.outputs, self._result_ends)
        try:
            factors, slots = self._derivatives_of_slots(entries, np.abs(x) + abs_tolerance)
        except np.linalg.LinAlgError:
            return None
        matrix = self._chain_rule(partials, slots, len(values))

        outputs = len(values) - len(self._probes)
        if self._probes:
            # So far the probes' unknowns were constant. They must move so that their equations still
            # hold. The two of a precipitation potential depend on each other.
            column_of = np.full(len(x), -1)
            column_of[self._ph_slots] = np.arange(len(self._ph_slots))
            rows, columns = self._partial_rows - outputs, column_of[self._partial_slots]
            is_own = (rows >= 0) & (columns >= 0)
            by_own = np.zeros((len(self._ph_slots), len(self._ph_slots)))
            np.add.at(by_own, (rows[is_own], columns[is_own]), partials[is_own])
            try:
                slots[self._ph_slots] = -np.linalg.solve(by_own, matrix[outputs:])
            except np.linalg.LinAlgError:
                return None
            matrix = self._chain_rule(partials, slots, len(values))
        return Linearisation(values[:outputs].copy(), matrix[:outputs], slots, factors)

    def _derivatives_of_slots(self, entries: Vector, sizes: Vector) -> tuple[Factors, Vector]:
        """Factorise the Jacobian that has these non-zeros, and find each slot's derivatives by the settings."""
        count, settings = len(self._unknowns), len(self._settings)
        sizes[self._settings] = np.maximum(sizes[self._settings], _LEAST_SETTING_SCALE)
        # Scale each column by its variable's size, and then each row by the sum of its entries.
        scaled = entries * sizes[self._entry_slots]
        row_sizes = np.bincount(self._rows, np.abs(scaled), count).astype(float)
        scaled /= row_sizes[self._rows]
        split = self._column_starts[-1]  # The entries of the settings' columns follow those of the unknowns'.
        matrix = scaled[:split], self._rows[:split], self._column_starts
        factors = Factors(self._system, matrix, self._row_order, self._unknowns, row_sizes, sizes[self._unknowns])

        by_settings = np.zeros((count, settings), order="F")
        by_settings[self._rows[split:], self._columns[split:] - count] = scaled[split:]
        slots = np.zeros((len(sizes), settings))
        slots[self._unknowns] = factors.solve(by_settings) / sizes[self._settings]
        slots[self._settings, np.arange(settings)] = 1.0
        return factors, slots

    def _chain_rule(self, partials: Vector, slots: Vector, rows: int) -> Vector:
        matrix = np.zeros((rows, len(self._settings)))
        np.add.at(matrix, self._partial_rows, partials[:, None] * slots[self._partial_slots])
        return matrix
