"""Warnings about a solved plant."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from roflow import quantities
from roflow.case import catalogue
from roflow.physics.channel import Channel
from roflow.physics.models import ElementModel
from roflow.plant.assembly import Assembly
from roflow.plant.design_limits import Show, design_limits
from roflow.plant.netlist import Part
from roflow.plant.paths import Reader
from roflow.plant.soundness import channel_of, osmotic_pressure

_WITHIN = 1e-6  # of a limit, which is where an optimiser leaves a value
_COLLAPSED_FLUX = 3.0  # L/m2/h
_COARSE_RECOVERY = 0.3  # in one segment, or in the first if there were no osmotic pressure
_COARSE_FLUX_RATIO = 1.2  # of the first segment to the second
_RANGE_WORDS = {"celsius": "temperature (degC)", "salinity": "salinity (g/L)", "reynolds": "Reynolds number"}


class Notice(NamedTuple):
    code: str
    where: str
    message: str


def notices(assembly: Assembly, values: list[float], show: Show = quantities.show) -> Iterator[Notice]:
    yield from _energy(assembly, Reader(assembly.paths, values))
    for limit in design_limits(assembly, values):
        if limit.excess(values) > _WITHIN * abs(limit.bound(values)):
            yield Notice(limit.code, limit.where, limit.explain(values, show))
    for stage in assembly.spec.stages:
        if slices := assembly.netlist.slices[stage]:
            ends = [channel_of(part, values) for part in (slices[0], slices[-1])]
            yield from _tail(assembly, stage, values)
            yield from _ranges(stage, ends)
            yield from _coarseness(stage, slices, ends[0], values)
    yield from _inputs(assembly)


def _energy(assembly: Assembly, read: Reader) -> Iterator[Notice]:
    for erd in assembly.spec.named("erd"):
        given, carried = read[f"{erd}.recovered_power"], read[f"{erd}.drive_power"]
        if given > max(carried, 0.0) * (1 + _WITHIN) + 1e-12:
            yield Notice(
                "erd-creates-energy",
                erd,
                f"'{erd}' hands over {given:.4g} kW, but its drive carries only {carried:.4g} kW. No real device can: "
                "the plant's energy use is understated.",
            )


def _tail(assembly: Assembly, stage: str, values: list[float]) -> Iterator[Notice]:
    def stalled(index: int) -> bool:
        part = slices[index]
        applied = values[part.slot("retentate_pressure")] - values[part.slot("permeate_pressure")]
        return bool(
            osmotic_pressure(part, values, "retentate") > applied and values[part.slot("flux")] < _COLLAPSED_FLUX
        )

    slices = assembly.netlist.slices[stage]
    if stalled(-1):
        position = slices[next(index for index in range(len(slices)) if stalled(index))].index[0]
        yield Notice(
            "osmotic-limit",
            f"{stage}.elements.{position}",
            f"From element {position} of stage '{stage}' on, the brine's osmotic pressure exceeds the applied "
            "pressure. Only a little salty permeate passes there. Raise the pressure or lower the recovery.",
        )


@lru_cache(maxsize=64)
def _valid_ranges(model: ElementModel) -> dict[tuple[str, float, float], list[str]]:
    """The correlations that share each range."""
    ranges: dict[tuple[str, float, float], list[str]] = {}
    for name, function in model.correlations().items():
        for attribute, (low, high) in getattr(function, "valid", {}).items():
            ranges.setdefault((attribute, low, high), []).append(name.replace("_", " "))
    return ranges


def _ranges(stage: str, ends: list[Channel]) -> Iterator[Notice]:
    for (attribute, low, high), names in _valid_ranges(ends[0].model).items():
        for channel in ends:
            if not low - 1e-9 <= (value := getattr(channel, attribute)) <= high + 1e-9:
                yield Notice(
                    "outside-range",
                    stage,
                    f"Stage '{stage}': {_RANGE_WORDS.get(attribute, attribute)} is {value:.4g}, outside the range "
                    f"{low:g} to {high:g} of the correlation for {', '.join(names)}.",
                )
                break


def _coarseness(stage: str, slices: list[Part], lead: Channel, values: list[float]) -> Iterator[Notice]:
    recovery = max(values[part.slot("permeate_flow")] / values[part.slot("inlet_flow")] for part in slices)
    unopposed = lead.water_permeability * (lead.inlet.pressure - lead.permeate.pressure) * lead.area / lead.inlet.flow
    steep = len(slices) > 1 and values[slices[0].slot("flux")] > _COARSE_FLUX_RATIO * values[slices[1].slot("flux")]
    if lead.model.segments > 1 and (steep or max(recovery, unopposed) > _COARSE_RECOVERY):
        yield Notice(
            "coarse-segments",
            stage,
            f"Stage '{stage}': the flow changes so fast along an element that the answer may be more than 0.5 % from "
            f"the converged one. Raise {stage}.segments.",
        )


def _inputs(assembly: Assembly) -> Iterator[Notice]:
    spec, netlist = assembly.spec, assembly.netlist
    for stream in assembly.network.discharges:
        if stream in assembly.network.permeates and stream in netlist.flowing:
            message = f"The permeate '{stream}' goes nowhere, so it counts as a discharge. Send it to a product."
            yield Notice("permeate-discharged", stream, message)
    for membrane, solute in spec.borrowed:
        yield Notice(
            "indicative-permeability",
            f"membranes.{membrane}.solute_permeability.{solute}",
            f"The permeability of '{membrane}' to {solute} is that of another membrane, {catalogue.LENDER}, so "
            f"the results for {solute} are only indicative. Give a measured value if you have one.",
        )
    running = {spec.units[stage]["membrane"] for stage in spec.stages if netlist.slices[stage]}
    for name, membrane_table in spec.data["membranes"].items():
        if name not in spec.membranes:
            yield Notice("unused-setting", f"membranes.{name}", f"No stage uses the membrane '{name}'.")
        for key in membrane_table if name in running else ():
            setting = spec.settings.get(f"membranes.{name}.{key}")
            if setting and key != "max_pressure" and setting.slot not in netlist.used_settings:
                yield Notice(
                    "unused-setting", setting.path, f"{setting.path} has no effect: the model does not read it."
                )
