"""Solve an assembly: from the last solution if there is one, and otherwise from cold."""

from collections.abc import Mapping

import numpy as np

from roflow.errors import SolveError
from roflow.plant import diagnosis
from roflow.plant.assembly import Assembly
from roflow.plant.cold_start import ColdStart
from roflow.solver.kernel import Vector


def solve(assembly: Assembly, values: Vector, hints: Mapping[str, float], start: Vector | None) -> Vector:
    """`values` are those of the settings and targets. The answer has passed every check."""
    if start is None:
        diagnosis.check_pairing(assembly)
    diagnosis.check_temperature(assembly, values)
    soundness = assembly.soundness
    if start is not None:
        x = start.copy()
        x[: len(values)] = values
        for slot in assembly.free_slots:
            x[slot] = start[slot]
        if not len(assembly.problem.unknowns) or assembly.problem.newton.solve(x, assembly.floor(x), iterations=12):
            assembly.tidy(x)
            if not soundness.offence(x.tolist()) and not soundness.imbalance(x):
                return x
    with np.errstate(all="ignore"):
        x = ColdStart(assembly, values, hints).solve()
    return verified(assembly, x)


def verified(assembly: Assembly, x: Vector) -> Vector:
    assembly.tidy(x)
    bounds = assembly.netlist.bounds
    if not np.isfinite(x[assembly.netlist.unknowns]).all() or (x[bounds.positive] <= 0).any():
        raise SolveError("The solver's answer is not physical: a flow or a flux in it is not positive.")
    if reason := assembly.soundness.offence(x.tolist()) or assembly.soundness.imbalance(x):
        raise SolveError(reason)
    return x
