"""The order in which water reaches the blocks."""

from roflow.blocks.core.site import Part
from roflow.plant.wiring.netlist import Netlist
from roflow.plant.wiring.network import reach


def flow_order(netlist: Netlist) -> list[Part]:
    """Parts after those that supply them. Where a loop allows no such order, it is torn at its entry."""
    supplies: dict[Part, list[Part]] = {part: [] for part in netlist.parts}
    missing: dict[Part, list[Part]] = {part: [] for part in netlist.parts}
    carried: dict[Part, list[Part]] = {part: [] for part in netlist.parts}  # suppliers that can start it off
    for (source, _), (part, port) in netlist.links:
        supplies[source].append(part)
        missing[part].append(source)
        name = part.sources[port]
        if _is_main(part, port) and (not isinstance(name, str) or name in netlist.flowing):
            carried[part].append(source)
    order: dict[Part, None] = {}
    ready = [part for part in reversed(netlist.parts) if not missing[part]]
    while len(order) < len(netlist.parts):
        if not ready:
            left = [part for part in netlist.parts if part not in order]
            entries = [part for part in left if any(source in order for source in carried[part])]
            entries = entries or [part for part in left if len(missing[part]) < len(part.sources)]

            def foreign(part: Part) -> int:
                downstream = set(reach([part], lambda p: [after for after in supplies[p] if after not in order]))
                return sum(source not in downstream for source in missing[part])

            # Tearing a side inlet, such as a drive, loses no water, so it comes first.
            ready = [min(entries, key=lambda part: (foreign(part), all(_is_main(part, port) for port in part.sources)))]
        part = ready.pop()
        order[part] = None
        for after in supplies[part]:
            missing[after].remove(part)
            if not missing[after] and after not in order:
                ready.append(after)
    return list(order)


def _is_main(part: Part, port: str) -> bool:
    """A block's first inlet is, and so are a mixer's others."""
    return port.startswith("inlet") or port == next(iter(part.sources))
