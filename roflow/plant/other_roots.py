"""A target need not be monotonic in its free setting, so an unphysical answer does not rule out another."""

from collections.abc import Iterator

from roflow.plant.assembly import Assembly
from roflow.solver.kernel import Vector

_STEP, _STEPS = 1.02, 60


def other_roots(assembly: Assembly, root: Vector | None, floor: Vector) -> Iterator[Vector]:
    """Walk each free setting away from `root`, and yield the states at which the one target is crossed again."""
    if root is None or len(assembly.targets) != 1:
        return
    miss, upper = assembly.ties[assembly.targets[0][1].path], assembly.problem.bounds.upper
    for slot in assembly.free_slots:
        for factor in (1 / _STEP, _STEP):
            x, before = root.copy(), 0.0
            for _ in range(_STEPS):
                x[slot] *= factor
                if x[slot] > upper[slot] or not assembly.pinned.newton.solve(x, floor, iterations=8):
                    break
                if (now := miss(x)) * before < 0:
                    yield x.copy()
                before = now
