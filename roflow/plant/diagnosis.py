"""Say where and why a plant cannot be solved, in the user's own names."""

import math

from roflow.errors import InputError
from roflow.plant.assembly import Assembly
from roflow.plant.march import Stop
from roflow.plant.netlist import Part
from roflow.plant.slice_solver import Fault
from roflow.plant.soundness import DRY_REMEDY, FRICTION_REMEDY, LEAST_RETENTATE, osmotic_condition
from roflow.solver.kernel import Vector
from roflow.solver.newton import Undetermined


def check_pairing(assembly: Assembly) -> None:
    """Each target and each isobaric device takes one free setting."""
    spec, isobarics = assembly.spec, assembly.netlist.isobarics
    free = ", ".join(setting.path for setting in spec.free) or "none"
    takers = [quantity.path for quantity, _ in assembly.targets] + [f"the equal flows of '{e}'" for e in isobarics]
    listed = f"Free: {free}. Targets: {', '.join(takers) or 'none'}."
    for quantity, target in assembly.targets:
        if quantity.setting and quantity.setting.slot not in assembly.free_slots:
            raise InputError(f"{target.path}: '{quantity.path}' is a setting. Set it on its unit instead.")
    if len(spec.free) != len(takers):
        fix = "Add a target or fix a setting." if len(spec.free) > len(takers) else 'Make one more setting "free".'
        if isobarics and len(spec.free) < len(takers):
            fix += " An isobaric device needs the splitter fraction that feeds it to be free."
        raise InputError(f"Free settings and targets do not pair up. {listed} {fix}")
    try:
        _ = spec.free and assembly.problem.newton
    except Undetermined:
        raise InputError(
            f"Free settings and targets do not pair up: a target depends on no free setting of its own. {listed} "
            "Free a setting that acts on each target."
        ) from None


def check_temperature(assembly: Assembly, values: Vector) -> None:
    spec = assembly.spec
    for stage in spec.stages:
        model = spec.model(stage)
        for feed in spec.feeds if model.coldest else ():
            if (celsius := values[spec.slot(f"{feed}.temperature")]) <= model.coldest:
                raise InputError(
                    f"{feed}.temperature: the {model.name} model holds only above {model.coldest:g} degC, where its "
                    f"solute permeability is positive, not at {celsius:.4g} degC. Use the standard model."
                )


def of_march(assembly: Assembly, x: Vector, stops: list[Stop]) -> str | None:
    """The first thing to go wrong along the flow."""
    values = x.tolist()
    if not stops:
        assembly.tidy(x)
        return assembly.soundness.offence(values)
    part, fault = stops[0]
    for earlier in assembly.march.order:
        if earlier.role == "element" and earlier.index == (1, 1) and earlier.unit in assembly.network.heads:
            condition = osmotic_condition(earlier.unit, earlier)
            if earlier is part and fault is Fault.NO_FLUX:
                values[earlier.slot("flux")] = 0.0
            if condition.margin(values) < 0:
                return condition.explain(values)
        if earlier is part:
            break
    if fault is Fault.NO_FLUX:  # a slice whose mean pressure is enough may still end below the permeate's
        slices = assembly.netlist.slices[part.unit]
        part = next(
            s for s in slices if values[s.slot("retentate_pressure")] < values[s.slot("permeate_pressure")] or s is part
        )
    return _explain(part, fault, values) + _starved(assembly, stops, values)


def _starved(assembly: Assembly, stops: list[Stop], values: list[float]) -> str:
    """A remark on a pass that the march got through, but with next to no retentate."""
    netlist, stopped = assembly.netlist, {stop.part.unit for stop in stops}
    for stages in assembly.network.passes if assembly.march.torn else ():
        inflow, left = values[netlist.inlet(stages[0]).flow], values[netlist.streams[f"{stages[-1]}.retentate"].flow]
        if stopped.isdisjoint(stages) and 0 < left < LEAST_RETENTATE * inflow:
            return (
                f" Stage '{stages[-1]}' runs dry as well: under {100 * LEAST_RETENTATE:g} % of its pass's feed is left."
            )
    return ""


def _explain(part: Part, fault: Fault, values: list[float]) -> str:
    place = f"Element {part.index[0]} of stage '{part.unit}'"
    flow = values[part.slot("inlet_flow")] / values[part.slot("vessels")]
    pressure, behind = values[part.slot("inlet_pressure")], values[part.slot("permeate_pressure")]
    if fault is Fault.DRY:
        return (
            f"{place} runs dry: it would pass more water than the {flow:.3g} m3/h that is left in each vessel. "
            + DRY_REMEDY
        )
    return (
        f"{place} has no positive flux: at {flow:.3g} m3/h a vessel, friction takes the feed side from {pressure:.4g} "
        f"bar to below the permeate pressure of {behind:.4g} bar. {FRICTION_REMEDY}"
    )


def _free_values(assembly: Assembly, x: Vector) -> str:
    bounds, described = assembly.problem.bounds, []
    for setting in assembly.spec.free:
        value, size = x[setting.slot], setting.rule.typical
        limit = value > 0.995 * bounds.upper[setting.slot] or abs(value - bounds.lower[setting.slot]) < 2e-3 * size
        described.append(f"{setting.path} = {assembly.paths[setting.path].show(value)}{' (its limit)' * bool(limit)}")
    return ", ".join(described)


def _wanted(assembly: Assembly, x: Vector) -> str:
    return ", ".join(f"{quantity.path} = {quantity.show(x[target.slot])}" for quantity, target in assembly.targets)


def with_targets(assembly: Assembly, x: Vector, reason: str) -> str:
    if not assembly.targets:
        return reason
    return f"The target {_wanted(assembly, x)} is out of reach: it would take {_free_values(assembly, x)}. {reason}"


def of_search(assembly: Assembly, x: Vector, stops: list[Stop]) -> str | None:
    """Why a march stopped, at settings that were only a guess if there are targets."""
    reason = of_march(assembly, x, stops)
    if not assembly.targets:
        return reason
    return (
        f"The target {_wanted(assembly, x)} is out of reach: the plant ran at none of the settings that were tried. "
        f"With {_free_values(assembly, x)}: {reason}"
    )


def out_of_reach(assembly: Assembly, ends: list[Vector]) -> str | None:
    """From the points at which searches for the targets came to a halt."""
    if not ends or not assembly.targets:
        return None

    def distance(x: Vector) -> float:
        values = x.tolist()
        gaps = (abs(q.evaluate(values) - x[t.slot]) / (abs(x[t.slot]) or 1.0) for q, t in assembly.targets)
        return total if math.isfinite(total := sum(gaps)) else math.inf

    x = min(ends, key=distance)
    values = x.tolist()
    reached = ", ".join(f"{q.path} = {q.show(q.evaluate(values))}" for q, _ in assembly.targets)
    return (
        f"The target {_wanted(assembly, x)} is out of reach. The search ended at {reached}, with "
        f"{_free_values(assembly, x)}{_edge(assembly, values)}. Ease the target or change the plant."
    )


def _edge(assembly: Assembly, values: list[float]) -> str:
    for stage, slices in assembly.netlist.slices.items():
        if slices:
            lead, tail = slices[0], slices[-1]
            if values[tail.slot("retentate_flow")] < LEAST_RETENTATE * values[lead.slot("inlet_flow")]:
                return f", where stage '{stage}' is about to run dry"
            if values[tail.slot("flux")] < 0.02:
                return f", where the flux at the end of stage '{stage}' falls to nothing"
    return ""


def throttled(assembly: Assembly, x: Vector) -> str:
    """A remark on the first mixer in which one stream drags the others' pressure down, if there is one."""
    network, netlist = assembly.network, assembly.netlist
    for name, inlets in network.inlets.items():
        mixer = assembly.spec.units[name]["type"] == "mixer"
        if (network.consumer.get(name) if mixer else name) in netlist.slices:
            pressures = {s: x[netlist.streams[s].pressure] for s in inlets if s in netlist.flowing}
            if len(pressures) > 1 and max(pressures.values()) > min(pressures.values()) + 0.5:
                low = min(pressures, key=pressures.__getitem__)
                return (
                    f" The streams into '{name}' mix at the lowest of their pressures, that of '{low}'. "
                    "Lift that stream to the pressure of the others with a pump."
                )
    return ""


def unsettled(assembly: Assembly) -> str:
    if assembly.netlist.isobarics and not assembly.targets:
        return (
            f"The isobaric device '{assembly.netlist.isobarics[0]}' cannot be given equal flows on its two sides by "
            f"{', '.join(setting.path for setting in assembly.spec.free)}. Check which streams feed and drive it."
        )
    if assembly.targets:
        return f"The target on {', '.join(q.path for q, _ in assembly.targets)} is out of reach. Ease it."
    return (
        f"The recycle into '{assembly.march.torn_into[0]}' has no steady state that could be found: its flow, pressure "
        "or salinity keeps drifting. Recycle less."
    )
