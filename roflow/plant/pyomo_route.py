"""Solve through the Pyomo model: when the user has edited it, or names another solver."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from roflow.errors import InputError, SolveError
from roflow.plant import diagnosis
from roflow.plant.assembly import Assembly
from roflow.plant.cold_start import ColdStart
from roflow.plant.solving import verified
from roflow.plant.state import State
from roflow.solver import external
from roflow.solver.kernel import Vector
from roflow.solver.newton import Undetermined
from roflow.solver.system import System

if TYPE_CHECKING:
    from roflow.plant.pyomo_view import PyomoView


def current_view(state: State) -> "PyomoView":
    """The Pyomo model, brought up to date. A new one holds a solution, or the nearest thing to one."""
    from roflow.plant.pyomo_view import PyomoView

    state.take_model_edits()
    assembly = state.built.assembly()
    stale = state.view is None or state.view.assembly is not assembly
    state.view = state.view or PyomoView(assembly)
    state.view.follow(assembly)
    state.show_in_model()
    if stale:
        with suppress(InputError, SolveError):
            state.view.show(start_of(state))
    return state.view


def start_of(state: State) -> Vector:
    """A solution of the plant's own equations, or failing that a march through them."""
    try:
        return state.solve()[1]
    except (InputError, SolveError):
        return marched(state, state.built.assembly())


def marched(state: State, assembly: Assembly) -> Vector:
    with np.errstate(all="ignore"):
        return ColdStart(assembly, state.built.values, state.hints).marched(0)[0]


def solve(state: State, solver: Any) -> tuple[Assembly, Vector]:
    chosen = None if solver is None else external.find_solver(solver)
    view = current_view(state)
    assembly = view.assembly
    _ = assembly.soundness
    if not view.edited():
        view.show(state.solve()[1])
    else:
        diagnosis.check_temperature(assembly, state.built.values)
        view.show(start_of(state))
        _solve_edited(view)
    if chosen is not None:
        sizes = assembly.sizes(view.read())
        external.solve_scaled(chosen, view.model, lambda variables: view.spread(sizes, variables, 1.0))
    return assembly, verified(assembly, view.read())


def _solve_edited(view: "PyomoView") -> None:
    compiled, start = view.compiled(), view.read()
    problem, x = compiled.problem, compiled.read()
    if problem.freedom < 0:
        raise InputError(
            f'plant.model has {-problem.freedom} more equation(s) than unknowns. Make a setting "free", or unfix a '
            "variable, for each equation that you add."
        )
    if problem.freedom > 0 and compiled.objective is None:
        raise InputError(
            f"plant.model has {problem.freedom} more unknown(s) than equations. Add a target, an equation or an "
            "objective, or fix a setting."
        )
    floor = view.spread(view.assembly.floor(start), compiled.leaves, 1.0)
    try:
        solved = problem.freedom == 0 and problem.newton.track(trial := x.copy(), floor)
    except Undetermined:
        raise InputError("plant.model: an equation that you added depends on no unknown of its own.") from None
    if solved:
        x = trial
    else:
        objective = compiled.objective if problem.freedom else None
        sizes = view.spread(view.assembly.sizes(start), compiled.leaves, 1.0)
        outcome = problem.minimise(problem.program(objective), x, sizes, objective)
        if not outcome.converged:
            raise SolveError(f"No solution meets the plant's equations together with {_own_parts(view)}.")
        x = outcome.x
    if problem.inequality_names:
        excess = System(problem.size, [problem.inequalities], problem.unknowns).evaluate(x)
        if excess.max() > 1e-6:
            raise SolveError(
                f"Your constraint '{problem.inequality_names[int(excess.argmax())]}' is missed by {excess.max():.4g}. "
                "Change a setting, or let roflow.optimise vary one."
            )
    compiled.write(x)


def _own_parts(view: "PyomoView") -> str:
    model = view.model
    names = [
        c.name for b in (model, model.fs) for c in b.component_objects(pyo.Constraint, descend_into=False) if len(c)
    ]
    own = [name for name in names if name != "fs.link"]
    return f"the constraints {', '.join(own)}" if own else "your changes to plant.model"
