"""A set of equations and inequalities, and how to read one off a Pyomo model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from roflow.errors import InputError
from roflow.solver.ipopt import Outcome, Program
from roflow.solver.kernel import Call, Kernel, Slots, Vector
from roflow.solver.newton import Bounds, Newton
from roflow.solver.system import System


@dataclass
class Problem:
    equations: list[Call]  # each row equals zero
    unknowns: Slots
    bounds: Bounds
    inequalities: Call = field(default_factory=lambda: Call.of([]))  # each row is at most zero
    inequality_names: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.bounds.lower)

    @cached_property
    def freedom(self) -> int:
        return len(self.unknowns) - sum(call.kernel.rows for call in self.equations)

    @cached_property
    def newton(self) -> Newton:
        return Newton(System(self.size, self.equations, self.unknowns), self.bounds)

    def program(self, extra: Call | None = None, options: Mapping[str, Any] | None = None) -> Program:
        calls = [*self.equations, self.inequalities, *([extra] if extra else [])]
        return Program(System(self.size, calls, self.unknowns), options)

    def minimise(self, program: Program, x: Vector, size: Vector, objective: Call | None = None) -> Outcome:
        """Run a `program` of this problem, whose extra call, if it has one, is the objective."""
        lower, upper, weights = (np.zeros(program.system.rows) for _ in range(3))
        lower[program.system.rows_of(self.inequalities)] = -np.inf
        if objective is not None:
            row = program.system.rows_of(objective)
            lower[row], upper[row], weights[row] = -np.inf, np.inf, 1.0
        return program.solve(x, size, self.interior(size), (lower, upper), weights)

    def interior(self, size: Vector) -> tuple[Vector, Vector]:
        """Bounds for an interior-point method, which needs some room around a value that is exactly zero."""
        lower = self.bounds.lower
        return np.where((lower == 0) & ~self.bounds.positive, -1e-9 * size, lower), self.bounds.upper


def fingerprint(model: Any) -> list[Any]:
    """What a compilation depends on. Compare two with `same`."""
    parts: list[Any] = []
    for item in model.component_data_objects((pyo.Constraint, pyo.Objective, pyo.Expression), active=True):
        parts += [item.expr, getattr(item, "sense", None)]
    for variable in model.component_data_objects(pyo.Var):
        parts += [variable, variable.fixed, variable.lb, variable.ub, variable.domain]
    return parts


def same(first: list[Any], second: list[Any]) -> bool:
    return len(first) == len(second) and all(
        a is b or (isinstance(a, int | float) and isinstance(b, int | float) and a == b)
        for a, b in zip(first, second, strict=True)
    )


class CompiledModel:
    """A whole Pyomo model as a Problem. Fixed variables and mutable parameters stay inputs.

    `placed` are variables that must take the first slots, in that order.
    """

    def __init__(self, model: Any, placed: list[Any] | None = None) -> None:
        self.leaves = list(placed or [])
        self._slots = {id(leaf): slot for slot, leaf in enumerate(self.leaves)}
        equations, inequalities, names = [], [], []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            lower, body, upper = constraint.to_bounded_expression()
            if constraint.equality:
                equations.append(body - upper)
                continue
            for sign, bound in ((-1, lower), (1, upper)):
                if bound is not None:
                    inequalities.append(sign * (body - bound))
                    names.append(constraint.name)
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise InputError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
        self.objective = self._compile([o.expr * int(o.sense) for o in objectives]) if objectives else None
        self.sense = int(objectives[0].sense) if objectives else 1
        calls = [self._compile(equations), self._compile(inequalities)]
        used = np.unique(np.concatenate([call.slots for call in (*calls, self.objective) if call]))
        unknowns = np.array([slot for slot in used if _is_unknown(self.leaves[slot])], dtype=int)
        self.problem = Problem(calls[:1], unknowns, self._bounds(unknowns), calls[1], names)

    def read(self) -> Vector:
        """The value of every leaf. One that has none reads as 1."""
        return np.array([1.0 if leaf.value is None else leaf.value for leaf in self.leaves], dtype=float)

    def write(self, x: Vector) -> None:
        for slot in self.problem.unknowns:
            self.leaves[slot].set_value(float(x[slot]), skip_validation=True)

    def _compile(self, expressions: list[Any]) -> Call:
        kernel = Kernel(expressions)
        for leaf in kernel.leaves:
            if self._slots.setdefault(id(leaf), len(self.leaves)) == len(self.leaves):
                self.leaves.append(leaf)
        return Call(kernel, np.array([self._slots[id(leaf)] for leaf in kernel.leaves], dtype=int))

    def _bounds(self, unknowns: Slots) -> Bounds:
        size = len(self.leaves)
        bounds = Bounds(np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size, dtype=bool))
        for slot, leaf in enumerate(self.leaves):
            if leaf.is_variable_type():
                if not leaf.is_continuous() and slot in unknowns:
                    raise InputError(f"{leaf.name} is a discrete variable, which IPOPT cannot solve for. Fix it.")
                bounds.lower[slot] = -np.inf if leaf.lb is None else leaf.lb
                bounds.upper[slot] = np.inf if leaf.ub is None else leaf.ub
                bounds.positive[slot] = leaf.domain is pyo.PositiveReals
        return bounds


def _is_unknown(leaf: Any) -> bool:
    return bool(leaf.is_variable_type() and not leaf.fixed)
