"""The properties of a stream that depend on its pH, with their derivatives, from kernels that plants share."""

from collections.abc import Sequence

import numpy as np

from roflow.chemistry import equilibrium, speciation
from roflow.modelling.block import Stream
from roflow.plant.equations.assembly import Assembly
from roflow.solver.guard import HoldsSymbols, exclusive
from roflow.solver.kernel import Call, InPlace, Kernel, Vector

_NEUTRAL_PH = 7.0
_PH_TOLERANCE = 1e-7
_MOST_CHEMISTRY_KERNELS = 32


def split_chemistry_path(assembly: Assembly, path: str) -> tuple[str, str]:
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


# By solutes, conductivity method and keys: a kernel, and where its inputs lie among a stream's slots.
_chemistry_kernels: dict[object, tuple[Kernel, list[int]]] = {}


class StreamChemistry(HoldsSymbols):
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
