"""The embedded IPOPT as a Pyomo solver: `SolverFactory("roflow-ipopt")`."""

from collections.abc import Mapping
from typing import Any, Self

import casadi as ca
import numpy as np
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from roflow.solver.ipopt import Program
from roflow.solver.problem import CompiledModel, fingerprint, same

NAME = "roflow-ipopt"
_ENDINGS = {
    "Infeasible_Problem_Detected": TerminationCondition.infeasible,
    "Diverging_Iterates": TerminationCondition.unbounded,
    "Maximum_Iterations_Exceeded": TerminationCondition.maxIterations,
    "Maximum_WallTime_Exceeded": TerminationCondition.maxTimeLimit,
}


@SolverFactory.register(NAME, doc="IPOPT in process, through the casadi wheel")
class EmbeddedIpopt:
    """Solves any continuous Pyomo model. It compiles again only if more than fixed values and parameters changed."""

    def __init__(self, options: Mapping[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))
        self._cached: tuple[list[Any], dict[str, Any], CompiledModel, Program] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cached = None

    def available(self, exception_flag: bool = True) -> bool:
        return bool(ca.has_nlpsol("ipopt"))

    def license_is_valid(self) -> bool:
        return True

    def solve(
        self, model: Any, tee: bool = False, options: Mapping[str, Any] | None = None, load_solutions: bool = True
    ) -> Any:
        chosen = {"print_level": 5 if tee else 0, **self.options, **(options or {})}
        current = fingerprint(model)
        if self._cached is None or not same(self._cached[0], current) or self._cached[1] != chosen:
            compiled = CompiledModel(model)
            self._cached = current, chosen, compiled, compiled.problem.program(compiled.objective, chosen)
        *_, compiled, program = self._cached

        x = compiled.read()
        factors = model.component("scaling_factor") or ComponentMap()
        size = np.array(
            [1 / factors.get(leaf, 1 / max(abs(value), 1.0)) for leaf, value in zip(compiled.leaves, x, strict=True)]
        )
        outcome = compiled.problem.minimise(program, x, size, compiled.objective)
        if load_solutions and outcome.converged:
            compiled.write(outcome.x)

        results = SolverResults()
        results.solver.name, results.solver.message = NAME, outcome.status
        results.solver.status = SolverStatus.ok if outcome.converged else SolverStatus.warning
        results.solver.termination_condition = (
            TerminationCondition.optimal
            if outcome.converged
            else _ENDINGS.get(outcome.status, TerminationCondition.error)
        )
        return results
