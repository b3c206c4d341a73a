"""The paths of a cycle."""

from operator import itemgetter
from typing import Any

from roflow import quantities as q
from roflow.blocks.core.site import Read, Site
from roflow.blocks.core.streams import add_stream
from roflow.blocks.cycle.loop import MOMENTS, POINTS, held_volumes, made_volumes
from roflow.blocks.membrane import results

_HOLD_UP = 1.32e-3  # m3 for each m2 of membrane: 1.1 L in the elements, and a fifth more in pipes


def add_cycle(site: Site, batch: bool) -> None:
    """A vessel's paths are those at the end of the closed phase, and under `start` those at its start."""
    loop, name = site.main, site.name

    def add(path: str, dimension: q.Dimension, function: Any) -> None:
        site.result(path, dimension, site.formula(function))

    def minutes(read: Read, volumes: Any, flow: str) -> Any:
        return 60 * volumes * read["vessels"] * read["loop_volume"] / read[flow]

    add("flux", q.FLUX, lambda read: 1e3 * read["closed_flow"] / read["area"])
    for prefix, k in ((name, MOMENTS[-1]), (f"{name}.start", MOMENTS[0])):
        slices = [part for part in site.together if part.membrane and part.role.startswith(f"moment_{k}_")]
        results.add_vessel(site, prefix, slices[0].stream("inlet"), slices[-1].stream("retentate"))
        results.add_elements(site, slices, prefix)
    add_stream(site.plant, f"{name}.peak_brine", site.slices[-1].stream("retentate"))
    site.result("peak_pressure", q.PRESSURE, itemgetter(loop.stream(f"vessels_{MOMENTS[-1]}").pressure))
    site.result("start_pressure", q.PRESSURE, itemgetter(loop.stream("vessels_1").pressure))
    add("power", q.POWER, lambda read: read["feed_power"] + read["circulation_power"])
    add("specific_energy", q.SPECIFIC_ENERGY, lambda read: read["power"] / read["permeate.flow"])
    add("loop_volume", q.VOLUME, lambda read: _HOLD_UP * read["area"] / read["vessels"])
    add("tank_volume", q.VOLUME, lambda read: int(batch) * made_volumes(read) * read["vessels"] * read["loop_volume"])
    add("closed_time", q.TIME, lambda read: minutes(read, made_volumes(read), "closed_flow"))
    add("cycle_time", q.TIME, lambda read: minutes(read, made_volumes(read), "permeate.flow"))

    def elapsed(read: Read, k: int) -> Any:
        made = made_volumes(read)
        share = (1 + made - held_volumes(made, batch)[k - 1]) / made if batch else POINTS[k - 1]
        return share * read["closed_time"]

    def tds(port: str) -> Any:
        slots = [loop.slot(f"{port}_concentration.{solute.name}") for solute in site.solutes]
        return results.tds_of(site.solutes, slots)

    for k in MOMENTS:
        add(f"moments.{k}.time", q.TIME, lambda read, k=k: elapsed(read, k))
        site.result(f"moments.{k}.pressure", q.PRESSURE, itemgetter(loop.stream(f"vessels_{k}").pressure))
        for path, port in (("loop", "loop"), ("concentrate", "return"), ("permeate", "permeate")):
            site.result(f"moments.{k}.{path}_tds", q.CONCENTRATION, tds(f"{port}_{k}"))
