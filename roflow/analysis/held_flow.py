"""Restate a plant as its operator runs it: pressures move so that the product flow stays where it is."""

from roflow.errors import InputError
from roflow.plant.flowsheet import Flowsheet, state_of
from roflow.plant.network import Network, reach
from roflow.plant.result import Result


def holding_product_flow(plant: Flowsheet) -> tuple[Flowsheet, Result, list[str]]:
    """A copy of the plant that holds its flows, the solution as given, and the settings that now move."""
    held = plant.copy()
    network = state_of(held).built.latest.network
    spec = network.spec
    if not spec.stages or not network.products:
        raise InputError("Operating corners need a plant with a stage and a product. Add them.")
    base = held.simulate()
    trains = _trains(network, base)
    if not trains:
        raise InputError("No pump, valve or feed sets a stage's pressure, so the product flow cannot be held.")

    for path in spec.data["targets"]:
        held.target(path, None)
    held.assign({setting.path: base[setting.path] for setting in spec.free})
    controls = {name for _, names in trains for name in names}
    for pump in spec.named("pump"):
        setting = spec.settings.get(f"{pump}.pressure")
        if setting and pump not in controls and sum(s.slot == setting.slot for s in spec.settings.values()) == 1:
            held.set(f"{pump}.boost", f"{max(base[f'{pump}.boost'], 0.0)!r} bar")  # it rides on the pressure upstream
    moved = []
    for target, (leader, *others) in trains:
        moved.append(f"{leader}.{'boost' if 'boost' in spec.units[leader] and not others else 'pressure'}")
        held.set(moved[-1], "free")
        for other in others:
            held.set(f"{other}.pressure", moved[-1])
        held.target(target, f"{base[target]!r} m3/h")
    balancing: list[str] = []
    for exchanger in state_of(plant).built.assembly().netlist.isobarics:
        balancing.append(_balancing_setting(network, exchanger, balancing))
        held.set(balancing[-1], "free")
    return held, base, moved


def _trains(network: Network, base: Result) -> list[tuple[str, list[str]]]:
    """Each flow to hold, with the units whose common pressure holds it."""
    trains: list[tuple[str, list[str]]] = []
    for number, stages in enumerate(network.passes, start=1):
        entry = network.spec.feeds if number == 1 else [f"{stage}.permeate" for stage in network.passes[number - 2]]
        fresh = reach(entry, lambda s: [o for o in network.onward[s] if network.source[o] not in network.spec.stages])
        found: list[tuple[str, list[str]]] = []
        for stage in stages:
            if base[f"{stage}.inlet.flow"] > 0 and not set(fresh).isdisjoint(network.inlets[stage]):
                taken = {name for _, names in (*trains, *found) for name in names}
                if (controls := _controls(network, stage)) and taken.isdisjoint(controls):
                    found.append((f"{stage}.permeate.flow", controls))
        if found:
            trains += [*found[1:], (f"passes.{number}.permeate_flow", found[0][1])]
    return [*trains[:-1], ("product_flow", trains[-1][1])] if trains else []


def _controls(network: Network, stage: str) -> list[str]:
    """The nearest pump, valve or feed on each branch into the stage."""

    def sets_pressure(stream: str) -> bool:
        return network.spec.units[network.source[stream]]["type"] in ("pump", "valve", "feed")

    def upstream(stream: str) -> list[str]:
        unit = network.spec.units[network.source[stream]]
        passive = "membrane" in unit or unit.get("kind") in ("isobaric", "pressure-ratio")
        return [] if passive or sets_pressure(stream) else network.backward[stream]

    return [stream for stream in reach(network.inlets[stage], upstream) if sets_pressure(stream)]


def _balancing_setting(network: Network, exchanger: str, taken: list[str]) -> str:
    """The split or feed flow that keeps a pressure exchanger's two flows equal: the nearest, a free one first."""
    spec, candidates = network.spec, []
    for starts in (network.inlets[exchanger], network.drives[exchanger]):
        for stream in reach(starts, network.backward.__getitem__):
            name, _, outlet = stream.partition(".")
            branches = list(spec.units[name].get("fractions", ()))
            candidates += [f"{name}.fractions.{branch}" for branch in sorted(branches, key=lambda b: b != outlet)]
            candidates += [f"{name}.flow"] if name in spec.feeds else []
    return min((path for path in candidates if path not in taken), key=lambda path: not spec.settings[path].free)
