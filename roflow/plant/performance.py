"""The results that follow from a solution: of streams, elements, stages, passes, pumps and the plant."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any

from roflow import quantities as q
from roflow.blocks.builder import Stream
from roflow.blocks.pressure import hydraulic_power
from roflow.physics.channel import BAR, LMH, Channel
from roflow.physics.solute import Solute
from roflow.plant.netlist import Netlist, Part
from roflow.plant.paths import Paths
from roflow.plant.soundness import channel_of
from roflow.solver.kernel import Formula

_TRACE = 1e-30  # makes the polarisation of pure water one


def add_performance(paths: Paths, netlist: Netlist) -> None:
    spec = netlist.spec
    for feed in spec.feeds:
        for solute in spec.solutes:
            paths[f"{feed}.concentration.{solute.name}"] = paths[f"{feed}.solutes.{solute.name}"]
    for name, stream in netlist.streams.items():
        _add_stream(paths, netlist, name, stream)
    for name, unit in spec.units.items():
        if unit["type"] not in ("feed", "mixer", "product"):
            _add_stream(paths, netlist, f"{name}.inlet", netlist.inlet(name))
        if unit["type"] == "pump":
            _add_pump(paths, netlist, name)
        elif unit["type"] == "erd":
            _add_erd(paths, netlist, name)
    for stage in spec.stages:
        _add_stage(paths, netlist, stage)
    for number, stages in enumerate(netlist.network.passes, start=1):
        _add_pass(paths, netlist, f"passes.{number}", stages)
    _add_plant(paths, netlist)


def _flow(v: Any, streams: Sequence[Stream]) -> Any:
    return sum(v[stream.flow] for stream in streams)


def _blend(v: Any, streams: Sequence[Stream], solute: int) -> Any:
    return sum(v[stream.flow] * v[stream.concentration[solute]] for stream in streams) / _flow(v, streams)


def _add_rejections(paths: Paths, netlist: Netlist, path: str, made: list[Stream], against: list[Stream]) -> None:
    for index, solute in enumerate(netlist.spec.solutes):

        def rejection(v: Any, index: int = index) -> Any:
            return 1 - _blend(v, made, index) / _blend(v, against, index)

        paths.add(f"{path}.{solute.name}", q.FRACTION, rejection)


def _add_stream(paths: Paths, netlist: Netlist, name: str, stream: Stream) -> None:
    paths.add(f"{name}.flow", q.FLOW, itemgetter(stream.flow))
    paths.add(f"{name}.pressure", q.PRESSURE, itemgetter(stream.pressure))
    paths.add(f"{name}.temperature", q.TEMPERATURE, itemgetter(stream.temperature))
    paths.add(f"{name}.tds", q.CONCENTRATION, lambda v: sum(v[slot] for slot in stream.concentration))
    for solute, slot in zip(netlist.spec.solutes, stream.concentration, strict=True):
        paths.add(f"{name}.concentration.{solute.name}", q.CONCENTRATION, itemgetter(slot), solute.molar_mass)


def _add_pump(paths: Paths, netlist: Netlist, name: str) -> None:
    inlet, outlet = netlist.inlet(name), netlist.streams[name]
    paths.add(f"{name}.boost", q.PRESSURE_DIFFERENCE, lambda v: v[outlet.pressure] - v[inlet.pressure])
    paths.add(f"{name}.power", q.POWER, itemgetter(netlist.main[name].slot("power")))


def _add_erd(paths: Paths, netlist: Netlist, name: str) -> None:
    inlet, outlet, drives = netlist.inlet(name), netlist.streams[f"{name}.pressurised"], netlist.drives(name)

    def boost(v: Any) -> Any:
        return v[outlet.pressure] - v[inlet.pressure]

    def carried(v: Any) -> Any:
        return sum(hydraulic_power(v[drive.flow], v[drive.pressure] - q.ATMOSPHERE) for drive in drives)

    paths.add(f"{name}.boost", q.PRESSURE_DIFFERENCE, boost)
    paths.add(f"{name}.recovered_power", q.POWER, lambda v: hydraulic_power(v[inlet.flow], boost(v)))
    paths.add(f"{name}.drive_power", q.POWER, carried)
    paths.add(f"{name}.drive_flow", q.FLOW, lambda v: _flow(v, drives))


def _add_stage(paths: Paths, netlist: Netlist, name: str) -> None:
    spec = netlist.spec
    inlet, permeate, retentate = netlist.inlet(name), *(netlist.streams[s] for s in netlist.network.outlets[name])
    vessels, each = spec.slot(f"{name}.vessels"), spec.slot(spec.membrane_path(name, "area"))
    elements = spec.count(name, "elements")

    def area(v: Any) -> Any:
        return v[vessels] * elements * v[each]

    paths.add(f"{name}.area", q.AREA, area)
    paths.add(f"{name}.recovery", q.FRACTION, lambda v: v[permeate.flow] / v[inlet.flow])
    paths.add(f"{name}.flux", q.FLUX, lambda v: 1e3 * v[permeate.flow] / area(v))
    paths.add(f"{name}.pressure_drop", q.PRESSURE_DIFFERENCE, lambda v: v[inlet.pressure] - v[retentate.pressure])
    paths.add(f"{name}.vessel_feed_flow", q.FLOW, lambda v: v[inlet.flow] / v[vessels])
    paths.add(f"{name}.vessel_concentrate_flow", q.FLOW, lambda v: v[retentate.flow] / v[vessels])
    _add_rejections(paths, netlist, f"{name}.rejection", [permeate], [inlet])
    for position, slices in groupby(netlist.slices[name], key=lambda part: part.index[0]):
        _add_element(paths, netlist, f"{name}.elements.{position}", list(slices), vessels)


def _add_element(paths: Paths, netlist: Netlist, name: str, slices: list[Part], vessels: int) -> None:
    inlet, outlet = slices[0].stream("inlet"), slices[-1].stream("retentate")
    permeates, solutes = [part.stream("permeate") for part in slices], netlist.spec.solutes

    def polarisation(v: Any) -> Any:
        wall = sum(v[part.slot(f"wall_concentration.{solute.name}")] for part in slices for solute in solutes)
        return (wall + _TRACE) / (sum(v[part.slot("salinity")] for part in slices) + _TRACE)

    def mean(of_channel: Callable[[Channel], Any]) -> Formula:
        return lambda v: sum(of_channel(channel_of(part, v)) for part in slices) / len(slices)

    def mass_transfer(solute: Solute) -> Formula:
        return mean(lambda channel: channel.mass_transfer[solute] / LMH)

    def permeate_tds(v: Any) -> Any:
        return sum(_blend(v, permeates, index) for index in range(len(solutes)))

    paths.add(f"{name}.feed_flow", q.FLOW, lambda v: v[inlet.flow] / v[vessels])
    paths.add(f"{name}.permeate_flow", q.FLOW, lambda v: _flow(v, permeates) / v[vessels])
    paths.add(f"{name}.concentrate_flow", q.FLOW, lambda v: v[outlet.flow] / v[vessels])
    paths.add(f"{name}.feed_pressure", q.PRESSURE, itemgetter(inlet.pressure))
    paths.add(f"{name}.pressure_drop", q.PRESSURE_DIFFERENCE, lambda v: v[inlet.pressure] - v[outlet.pressure])
    paths.add(f"{name}.flux", q.FLUX, lambda v: sum(v[part.slot("flux")] for part in slices) / len(slices))
    paths.add(f"{name}.recovery", q.FRACTION, lambda v: _flow(v, permeates) / v[inlet.flow])
    paths.add(f"{name}.osmotic_difference", q.PRESSURE_DIFFERENCE, mean(lambda c: c.osmotic_difference / BAR))
    for solute in solutes:
        paths.add(f"{name}.mass_transfer.{solute.name}", q.FLUX, mass_transfer(solute))
    paths.add(f"{name}.polarisation", q.NUMBER, polarisation)
    paths.add(f"{name}.feed_tds", q.CONCENTRATION, lambda v: sum(v[slot] for slot in inlet.concentration))
    paths.add(f"{name}.concentrate_tds", q.CONCENTRATION, lambda v: sum(v[slot] for slot in outlet.concentration))
    paths.add(f"{name}.permeate_tds", q.CONCENTRATION, permeate_tds)


def _add_pass(paths: Paths, netlist: Netlist, name: str, stages: list[str]) -> None:
    permeates = [netlist.streams[f"{stage}.permeate"] for stage in stages]
    areas = [paths[f"{stage}.area"].formula for stage in stages if netlist.slices[stage]]
    paths.add(f"{name}.permeate_flow", q.FLOW, lambda v: _flow(v, permeates))
    paths.add(f"{name}.flux", q.FLUX, lambda v: 1e3 * _flow(v, permeates) / sum(area(v) for area in areas))


def _add_plant(paths: Paths, netlist: Netlist) -> None:
    spec, network = netlist.spec, netlist.network
    feeds, products, discharges = (
        [netlist.streams[name] for name in names] for names in (spec.feeds, network.products, network.discharges)
    )
    pumps = [netlist.main[name] for name in sorted(spec.named("pump"))]
    powers = [pump.slot("power") for pump in pumps]
    outlets = [(pump.stream("outlet"), pump.slot("efficiency")) for pump in pumps]

    def power(v: Any) -> Any:
        return sum(v[slot] for slot in powers)

    def gross_power(v: Any) -> Any:
        return sum(hydraulic_power(v[out.flow], v[out.pressure]) / v[efficiency] for out, efficiency in outlets)

    def product_tds(v: Any) -> Any:
        return sum(_blend(v, products, index) for index in range(len(spec.solutes)))

    paths.add("feed_flow", q.FLOW, lambda v: _flow(v, feeds))
    paths.add("product_flow", q.FLOW, lambda v: _flow(v, products))
    paths.add("product_tds", q.CONCENTRATION, product_tds)
    paths.add("recovery", q.FRACTION, lambda v: _flow(v, products) / _flow(v, feeds))
    paths.add("power", q.POWER, power)
    paths.add("specific_energy", q.SPECIFIC_ENERGY, lambda v: power(v) / _flow(v, products))
    paths.add("gross_specific_energy", q.SPECIFIC_ENERGY, lambda v: gross_power(v) / _flow(v, products))
    for index, solute in enumerate(spec.solutes):
        for name, streams in (("feed", feeds), ("product", products)):
            blend = partial(_blend, streams=streams, solute=index)
            paths.add(f"{name}_concentration.{solute.name}", q.CONCENTRATION, blend, solute.molar_mass)
    _add_rejections(paths, netlist, "rejection", products, feeds)
    _add_rejections(paths, netlist, "retentate_rejection", products, discharges)
