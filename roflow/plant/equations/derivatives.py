"""Exact derivatives of a solved plant's paths with respect to its settings.

The plant's equations are F(u, p) = 0, with unknowns u and settings p. By the implicit function
theorem, du/dp = -(dF/du)^-1 dF/dp, so one factorisation of the Jacobian serves every setting.
The free settings are among the unknowns, so the targets are held.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from roflow.aliases import Expression, Values
from roflow.chemistry import equilibrium, speciation
from roflow.errors import InputError
from roflow.modelling.block import Stream
from roflow.modelling.ionic.probe import Probe
from roflow.modelling.paths import PathReader
from roflow.plant.equations.assembly import Assembly
from roflow.solver.factors import Factors
from roflow.solver.guard import HoldsSymbols, exclusive
from roflow.solver.kernel import Call, InPlace, Kernel, Slots, Vector
from roflow.solver.system import System

#: Works out further outputs from a plant's paths, which it reads as in ``read["hp.power"]``.
Formulas = Callable[[PathReader], list[Expression]]

_LEAST_SETTING_SCALE = 1e-3  # scales the Jacobian's column for a setting that is zero
_NEUTRAL_PH = 7.0
_PH_TOLERANCE = 1e-7
_MOST_CHEMISTRY_KERNELS = 32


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
            stream, key = _split_chemistry_path(assembly, quantity.path)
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
        self._implicit = _ImplicitFunction(assembly, self.setting_slots, call, probes)
        distinct_keys = {stream: sorted(set(keys.values())) for stream, keys in by_stream.items()}
        self._chemistry = [_StreamChemistry(assembly, stream, keys) for stream, keys in distinct_keys.items()]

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


def _split_chemistry_path(assembly: Assembly, path: str) -> tuple[str, str]:
    """Split a path that needs a stream's pH into the stream and the rest. Any other gives two empty strings."""
    if not assembly.case.is_ionic:
        return "", ""
    totals = [solute.name for solute in assembly.case.solutes if solute.is_ion]
    for key in ("tds", *speciation.properties(totals)):
        stream = path.removesuffix(f".{key}")
        if stream != path and _find_stream(assembly, stream) is not None:
            return stream, key
    return "", ""


def _find_stream(assembly: Assembly, name: str) -> Stream | None:
    netlist = assembly.netlist
    unit, _, port = name.partition(".")
    if port == "inlet" and unit in netlist.sites:
        return netlist.sites[unit].inlet()
    return netlist.streams.get(name)


class _ImplicitFunction(HoldsSymbols):
    """Solves for the derivatives of all unknowns, and applies the chain rule to the rows of one call.

    The last rows of the call are the charge balances of `probes`, each of which fixes a stream's pH.
    """

    @exclusive
    def __init__(self, assembly: Assembly, settings: Slots, outputs: Call, probes: list[Probe]) -> None:
        problem = assembly.problem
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
        for probe in self._probes:
            probe.settle(x)
        return self._outputs.evaluate(x)[: self._outputs.rows - len(self._probes)]

    @exclusive
    def at(self, x: Vector, abs_tolerance: Vector) -> Linearisation | None:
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


# By solutes, conductivity method and keys: a kernel, and where its inputs lie among a stream's slots.
_chemistry_kernels: dict[object, tuple[Kernel, list[int]]] = {}


class _StreamChemistry(HoldsSymbols):
    """Some properties of one ionic stream that depend on its pH, such as saturation indices.

    The kernel's last row is the stream's charge balance, which is zero at the true pH.
    """

    @exclusive
    def __init__(self, assembly: Assembly, name: str, keys: Sequence[str]) -> None:
        stream = _find_stream(assembly, name)
        assert stream is not None
        self._probe = assembly.netlist.probe(stream)
        stream_slots = [self._probe.slot, stream.temperature, *stream.concentration]
        signature = (assembly.case.solutes, assembly.netlist.conductivity_method, tuple(keys))
        if signature not in _chemistry_kernels:
            formulas = [assembly.paths[f"{name}.{key}"].formula for key in keys]
            call = Call.of([*formulas, self._probe.equation])
            if len(_chemistry_kernels) == _MOST_CHEMISTRY_KERNELS:
                _chemistry_kernels.clear()
            _chemistry_kernels[signature] = call.kernel, [stream_slots.index(slot) for slot in call.slots]
        kernel, places = _chemistry_kernels[signature]

        self._slots = np.array(stream_slots)[places]
        self._ph_column = places.index(0)
        self._jacobian = kernel.jacobian(tuple(range(len(places))), tuned=True)
        self._inputs = np.zeros(len(places))
        self._values = np.zeros(kernel.rows)
        self._entries = np.zeros(len(self._jacobian.rows))
        self._buffer, self._run = self._jacobian.function.buffer()
        self._buffer.set_arg(0, self._inputs.data)
        self._buffer.set_res(0, self._values.data)
        self._buffer.set_res(1, self._entries.data)
        self._without_derivatives = InPlace(kernel.values)
        self._ph = _NEUTRAL_PH
        self._imbalance_slope = 1.0  # by the pH, at the latest solution

    def _imbalance(self, ph: float) -> float:
        kernel = self._without_derivatives
        kernel.inputs[self._ph_column] = ph
        kernel.run()
        return kernel.outputs.item(-1)

    @exclusive
    def values_at(self, x: Vector) -> Vector:
        """Return the properties. The pH is left in `x`, where the next call starts."""
        ph_slot = self._probe.slot
        self._without_derivatives.inputs[:] = x[self._slots]
        start = x.item(ph_slot) if 0 < x[ph_slot] < 14 else self._ph
        ph = equilibrium.root(self._imbalance, start, self._imbalance_slope, *equilibrium.PH_RANGE, _PH_TOLERANCE)
        if ph is None:
            x[ph_slot] = np.nan
            return np.full(len(self._values) - 1, np.nan)
        x[ph_slot] = self._ph = ph
        return self._without_derivatives.outputs[:-1].copy()

    @exclusive
    def at(self, x: Vector, slot_derivatives: Vector) -> tuple[Vector, Vector]:
        """Return the properties and their derivatives. Those of the pH are added to `slot_derivatives`."""
        self.values_at(x)
        self._inputs[:] = x[self._slots]
        self._run()
        partials = np.zeros((len(self._values), len(self._slots)))
        partials[self._jacobian.rows, self._jacobian.columns] = self._entries
        slope = partials.item(-1, self._ph_column)
        if slope > 0:
            self._imbalance_slope = slope
        slot_derivatives[self._probe.slot] = 0.0
        by_settings = partials @ slot_derivatives[self._slots]

        # Eliminate the pH by the charge balance, from the values' last step and from the derivatives.
        by_imbalance = partials[:-1, self._ph_column] / slope
        slot_derivatives[self._probe.slot] = -by_settings[-1] / slope
        values = self._values[:-1] - by_imbalance * self._values[-1]
        return values, by_settings[:-1] - np.outer(by_imbalance, by_settings[-1])
