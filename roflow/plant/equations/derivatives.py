"""Exact derivatives of a solved plant's paths with respect to its settings, with the targets held."""

from collections.abc import Callable, Sequence

import numpy as np

from roflow.aliases import Expression, Values
from roflow.errors import InputError
from roflow.modelling.ionic.probe import Probe
from roflow.modelling.paths import PathReader
from roflow.plant.equations.assembly import Assembly
from roflow.plant.equations.implicit_function import ImplicitFunction, Linearisation
from roflow.plant.equations.stream_chemistry import StreamChemistry, split_chemistry_path
from roflow.solver.kernel import Call, Slots, Vector

#: Works out further outputs from a plant's paths, which it reads as in ``read["hp.power"]``.
Formulas = Callable[[PathReader], list[Expression]]


class Derivatives:
    """The derivatives of some outputs by some settings, compiled once for many solutions.

    Parameters
    ----------
    assembly
        The plant's equations.
    settings
        The paths of settings that have a value. That of a target is ``"targets.PATH"``.
    paths
        The paths to differentiate, which may be any of the plant's.
    formulas
        Gives further outputs, which come before those of `paths`.

    Raises
    ------
    InputError
        If a path is unknown, or the plant's results are not a smooth function of a setting.
    """

    def __init__(
        self,
        assembly: Assembly,
        settings: Sequence[str],
        paths: Sequence[str],
        formulas: Formulas | None = None,
    ) -> None:
        self._assembly = assembly
        self.setting_slots = _setting_slots(assembly, settings)

        # The chemistry of a stream is slow to compile, so its paths go to kernels that plants share.
        quantities = [assembly.paths[path] for path in paths]
        by_stream: dict[str, dict[int, str]] = {}
        ordinary: list[int] = []
        for position, quantity in enumerate(quantities):
            stream, key = split_chemistry_path(assembly, quantity.path)
            if stream:
                by_stream.setdefault(stream, {})[position] = key
            else:
                ordinary.append(position)

        solved_slots = set(assembly.problem.unknowns.tolist())
        probes: list[Probe] = []

        def rows(variables: Values) -> list[Expression]:
            outputs = formulas(PathReader(assembly.paths, variables)) if formulas else []
            outputs = outputs + [quantities[position].formula(variables) for position in ordinary]
            for probe in assembly.netlist.probes.values():
                if probe.was_read(variables) and probe.slot not in solved_slots:
                    probes.append(probe)
            return outputs + [probe.equation(variables) for probe in probes]

        call = Call.of_rows(rows)
        self._implicit = ImplicitFunction(assembly.problem, self.setting_slots, call, probes)
        distinct_keys = {stream: sorted(set(keys.values())) for stream, keys in by_stream.items()}
        self._chemistry = [StreamChemistry(assembly, stream, keys) for stream, keys in distinct_keys.items()]

        # The outputs are worked out group by group. `_order` picks them in the caller's order.
        first_path = call.kernel.rows - len(probes) - len(ordinary)
        row_of = {position: first_path + index for index, position in enumerate(ordinary)}
        first_row = first_path + len(ordinary)
        for stream, keys in distinct_keys.items():
            row_of |= {position: first_row + keys.index(key) for position, key in by_stream[stream].items()}
            first_row += len(keys)
        self._order = np.array([*range(first_path), *(row_of[position] for position in range(len(paths)))], dtype=int)

    def at(self, x: Vector) -> Linearisation | None:
        """Linearise the plant at the solution `x`. Return None if its Jacobian is singular there.

        The pH of each stream whose chemistry is read is left in that stream's spare slot of `x`.
        An output that has no meaning, such as the rejection of an absent solute, is not finite.
        """
        found = self._implicit.at(x, self._assembly.abs_tolerance(x))
        if found is None:
            return None
        values, matrices = [found.values], [found.matrix]
        for stream in self._chemistry:
            stream_values, stream_matrix = stream.at(x, found.slots)
            values.append(stream_values)
            matrices.append(stream_matrix)
        return found._replace(values=np.concatenate(values)[self._order], matrix=np.concatenate(matrices)[self._order])

    def values_at(self, x: Vector) -> Vector:
        """The value of each output at the solution `x`, which takes a fifth of the time of `at`."""
        values = [self._implicit.values_at(x), *(stream.values_at(x) for stream in self._chemistry)]
        ordered: Vector = np.concatenate(values)[self._order]
        return ordered


def _setting_slots(assembly: Assembly, settings: Sequence[str]) -> Slots:
    """Find the slot of each setting, and refuse one that cannot be varied on its own."""
    slots: list[int] = []
    for path in settings:
        quantity = assembly.paths[path]
        setting, name = quantity.setting, quantity.path
        if setting is None:
            raise InputError(f"{name} is a result, not a setting. Name a setting, or a target as targets.PATH.")
        if setting.free:
            raise InputError(f"{name} is free, so the targets decide it. Name a target instead, as targets.PATH.")
        if setting.linked:
            raise InputError(f"{name} follows another setting. Name that one instead.")
        if setting.rule.whole and setting.rule.shapes_plant:  # Vessels may be fractions, but elements not.
            raise InputError(f"{name} changes the plant's equations, so there is no derivative by it. Sweep it.")
        if setting.slot in slots:
            raise InputError(f"{name} is listed twice. Remove one.")
        slots.append(setting.slot)
    if not slots:
        raise InputError("A derivative needs at least one setting. Name one.")
    return np.array(slots, dtype=int)
