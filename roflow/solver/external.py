"""Hand a model to any Pyomo solver, scaled so that its tolerances mean the same for every variable."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.calculus.derivatives import differentiate

from roflow.errors import InputError, SolveError
from roflow.names import quote
from roflow.solver import plugin
from roflow.solver.kernel import Vector

_HOW_TO_GET = {
    "ipopt": "Run `idaes get-extensions` to download it, or name no solver to use the built-in IPOPT.",
    "pounce": "Run `pip install pyomo-pounce`.",
}
_IPOPT_LIKE = {"tol": 1e-10, "bound_push": 1e-6, "mu_init": 1e-6}


@contextmanager
def _quiet_pyomo() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def find_solver(solver: Any) -> Any:
    """A solver by its Pyomo name. A solver object is used as it is, with its own options."""
    if not isinstance(solver, str):
        if not callable(getattr(solver, "solve", None)):
            raise InputError(f"solver: {quote(solver)} is neither a Pyomo solver nor the name of one.")
        return solver
    factory = import_module("pyomo.environ").SolverFactory
    for module in ("idaes", "pyomo_pounce"):  # each registers its solvers on import
        with suppress(ImportError):
            import_module(module)
    with _quiet_pyomo():
        found = factory(solver)
        available = found.available(exception_flag=False)
    if not available:
        fix = _HOW_TO_GET.get(
            solver, f"Install it and put it on the PATH, or use '{plugin.NAME}', 'ipopt' or 'pounce'."
        )
        raise InputError(f"solver: {quote(solver)} is not available. {fix}")
    if solver in _HOW_TO_GET:
        found.options.update(_IPOPT_LIKE)
    return found


def solve_scaled(solver: Any, model: Any, sizes_of: Callable[[list[Any]], Vector]) -> None:
    """Leaves the solution in `model`, which must hold a start."""
    variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
    size = dict(zip(map(id, variables), sizes_of(variables).tolist(), strict=True))
    scaled = pyo.ConcreteModel()
    scaled.z = pyo.Var(range(len(variables)))
    scaled.rows, scaled.objectives = pyo.ConstraintList(), pyo.ObjectiveList()
    stand_ins = {}
    for z, variable in zip(scaled.z.values(), variables, strict=True):
        unit = size[id(variable)]
        # A value that is exactly zero needs some room if an interior-point method is to reach it.
        z.setlb(None if variable.lb is None else variable.lb / unit - 1e-3 * (variable.value == variable.lb))
        z.setub(None if variable.ub is None else variable.ub / unit)
        z.set_value((variable.value or 0.0) / unit, skip_validation=True)
        stand_ins[id(variable)] = z * unit

    def substituted(expression: Any) -> Any:
        return pyo.expr.replace_expressions(expression, stand_ins)

    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        body = substituted(body)
        weight = _terms(body)
        sides = [None if side is None else side / weight for side in (lower, upper)]
        scaled.rows.add(body / weight == sides[0] if constraint.equality else (sides[0], body / weight, sides[1]))
    for objective in model.component_data_objects(pyo.Objective, active=True):
        scaled.objectives.add(substituted(objective.expr), sense=objective.sense)
    if not len(scaled.objectives):
        scaled.objectives.add(0.0)
    with _quiet_pyomo():
        try:
            ending = str(solver.solve(scaled).solver.termination_condition)
        except (ValueError, RuntimeError) as error:
            raise SolveError(f"The solver that you named failed: {error}") from None
    if ending not in ("optimal", "locallyOptimal", "globallyOptimal"):
        raise SolveError(f"The solver that you named did not converge ({ending}). Try the built-in one.")
    for z, variable in zip(scaled.z.values(), variables, strict=True):
        variable.set_value(z.value * size[id(variable)], skip_validation=True)


def _terms(body: Any) -> float:
    """How much a row moves when each of its scaled variables moves by one."""
    moving = list(identify_variables(body, include_fixed=False))
    try:
        return float(sum(map(abs, differentiate(body, wrt_list=moving)))) or 1.0
    except Exception:  # Pyomo cannot differentiate every function everywhere, and raises no one type when it fails
        return 1.0
