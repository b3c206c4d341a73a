"""Which brines are checked for scale, and against what."""

from typing import NamedTuple

from roflow.blocks.core import keys
from roflow.case import tables
from roflow.plant.solving.assembly import Assembly
from roflow.plant.wiring.network import reach


class Brine(NamedTuple):
    stage: str
    stream: str  # the start of its paths
    limits: dict[str, float]  # on the saturation index of each mineral whose ions the plant has


def final_brines(assembly: Assembly) -> list[Brine]:
    """Of each stage whose concentrate is not simply concentrated further. A plant with no ions has none."""
    if not assembly.spec.is_ionic:
        return []
    from roflow.chemistry import scaling

    network, spec = assembly.network, assembly.spec
    checks, rules = spec.data.get("checks", {}), keys.rules(tables.SCALING)

    def unchanged(stream: str) -> list[str]:
        unit = spec.units.get(network.consumer.get(stream, ""))
        alone = unit and network.inlets[unit.name] == [stream] and not (unit.reacts or unit.holds_membranes)
        return network.onward[stream] if alone and len(network.onward[stream]) == 1 else []

    brines = []
    for stage in (stage for stage in spec.stages if assembly.netlist.slices[stage]):
        last = reach([f"{stage}.retentate"], unchanged)[-1]
        onward = network.consumer.get(last, "")
        if onward in spec.stages and network.inlets[onward] == [last]:
            continue
        water = spec.units[stage].table.get("water_type", checks.get("water_type", "") * (stage in network.passes[0]))
        stream = f"{stage}.{spec.units[stage].strongest_brine}"
        limits = scaling.limits(checks.get("antiscalant", True), seawater=water.startswith("seawater"))
        limits |= {m: rules[key].parse(checks[key], key) for m in tables.MINERALS if (key := f"{m}_max") in checks}
        brines.append(
            Brine(
                stage, stream, {m: most for m, most in limits.items() if f"{stream}.saturation.{m}" in assembly.paths}
            )
        )
    return brines
