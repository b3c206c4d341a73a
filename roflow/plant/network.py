"""Which streams join which units."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeVar

from roflow.case.catalogue import Raw
from roflow.case.specification import Specification
from roflow.errors import InputError, SolveError
from roflow.names import choose, find, quote

Node = TypeVar("Node")


def outlet_names(unit: Raw) -> list[str]:
    """A unit's named outlets. One that has none is itself the name of its stream."""
    if "membrane" in unit:
        return ["permeate", "retentate"]
    if unit["type"] == "splitter":
        return [*unit["fractions"], "rest"]
    if unit["type"] == "erd":
        return ["pressurised"] if unit["kind"] == "pressure-ratio" else ["pressurised", "spent"]
    return []


def reach(starts: Iterable[Node], onward: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """Everything that can be reached from `starts`, nearest first."""
    found = dict.fromkeys(starts)
    queue = deque(found)
    while queue:
        for node in onward(queue.popleft()):
            if node not in found:
                found[node] = None
                queue.append(node)
    return list(found)


class Network:
    def __init__(self, spec: Specification) -> None:
        self.spec, units = spec, spec.units
        if not spec.feeds:
            raise InputError('The plant has no feed. Add a unit with type = "feed".')
        self.products = spec.named("product")
        self.outlets = {name: [f"{name}.{o}" for o in outlet_names(unit)] or [name] for name, unit in units.items()}
        self.source = {stream: name for name, streams in self.outlets.items() for stream in streams}
        self.inlets = {name: self._streams(name, "inlet") for name in units}
        self.drives = {name: self._streams(name, "drive") for name in units}
        self.permeates = {f"{stage}.permeate" for stage in spec.stages}
        self.consumer: dict[str, str] = {}
        self.onward: dict[str, list[str]] = {stream: [] for stream in self.source}  # where its water goes next
        for name, unit in units.items():
            outlets = self.outlets[name]
            self._join(name, self.inlets[name], outlets[:1] if unit["type"] == "erd" else outlets)
            if unit["type"] == "erd" and unit["kind"] != "pressure-ratio":
                self._join(name, self.drives[name], outlets[1:])
        self.discharges = [s for s in self.source if s not in self.consumer and s not in self.products]
        fed = set(reach(spec.feeds, self.onward.__getitem__))
        if dry := [name for stream, name in self.source.items() if stream not in fed]:
            raise InputError(f"units.{dry[0]}: no water can reach it from a feed. Check its inlet and those upstream.")

    def _streams(self, name: str, key: str) -> list[str]:
        given = self.spec.units[name].get(key, [])
        return [self._stream(text, f"units.{name}.{key}") for text in ([given] if isinstance(given, str) else given)]

    def _stream(self, text: str, where: str) -> str:
        stream = find(text.replace(".pressurized", ".pressurised"), self.source) or find(text, self.source)
        if stream is None and (unit := find(text.partition(".")[0], self.outlets)):
            if len(self.outlets[unit]) == 1 and "." not in text:
                return self.outlets[unit][0]
            stream = choose(text, self.outlets[unit], f"outlet of '{unit}':", where)
        stream = stream or choose(text, self.source, "stream", where)
        if stream in self.products:
            raise InputError(
                f"{where}: '{stream}' is a product, which leaves the plant. Make it a mixer to use it again."
            )
        return stream

    def _join(self, name: str, inlets: list[str], outlets: list[str]) -> None:
        for stream in inlets:
            if stream in self.consumer:
                raise InputError(
                    f"The stream {quote(stream)} is used twice, by '{self.consumer[stream]}' and by '{name}'. "
                    "Divide it with a splitter."
                )
            self.consumer[stream], self.onward[stream] = name, outlets

    @cached_property
    def backward(self) -> dict[str, list[str]]:
        origins: dict[str, list[str]] = {stream: [] for stream in self.source}
        for stream, outlets in self.onward.items():
            for outlet in outlets:
                origins[outlet].append(stream)
        return origins

    @cached_property
    def passes(self) -> list[list[str]]:
        """Stages by the least number of membranes that their feed has crossed."""
        groups: list[list[str]] = []
        seen: set[str] = set()
        starts = self.spec.feeds
        while starts:
            streams = reach(starts, lambda s: [o for o in self.onward[s] if o not in self.permeates and o not in seen])
            seen.update(streams)
            stages = [self.source[s] for s in streams if self.source[s] in self.spec.stages and s not in self.permeates]
            starts = [f"{stage}.permeate" for stage in stages]
            groups += [stages] if stages else []
        return groups

    @cached_property
    def heads(self) -> set[str]:
        """The stages that do not merely carry on from the retentate of others."""
        units, stages = self.spec.units, self.spec.stages

        def fresh(stream: str) -> bool:
            return stream in self.permeates or units[self.source[stream]]["type"] in ("feed", "valve")

        def upstream(stream: str) -> list[str]:
            return [] if self.source[stream] in stages else self.backward[stream]

        return {stage for stage in stages if any(map(fresh, reach(self.inlets[stage], upstream)))}

    def pressure_origins(self, stream: str) -> list[str]:
        """The streams on whose pressure that of `stream` rides."""
        name = self.source[stream]
        unit = self.spec.units[name]
        if stream in self.permeates or "pressure" in unit:
            return []
        if stream.endswith(".pressurised"):
            return self.drives[name] + ([] if unit["kind"] == "pressure-ratio" else self.inlets[name])
        if stream.endswith(".spent"):
            return self.inlets[name] if unit["kind"] == "isobaric" else []
        return self.inlets[name]

    @cached_property
    def looped(self) -> frozenset[str]:
        """The streams that return to a mix with a pressure that they got from that same mix."""
        found: set[str] = set()
        for inlets in self.inlets.values():
            returning = {
                s for s in inlets if len(inlets) > 1 and s in reach(self.pressure_origins(s), self.pressure_origins)
            }
            found |= returning if len(returning) < len(inlets) else set()
        return frozenset(found)

    @cached_property
    def _splits(self) -> list[tuple[str, list[str], list[int]]]:
        spec = self.spec
        return [
            (name, self.outlets[name], [spec.slot(f"{name}.fractions.{b}") for b in spec.units[name]["fractions"]])
            for name in spec.named("splitter")
        ]

    def closed(self, values: Any) -> frozenset[str]:
        """The feeds and branches that these settings shut. A free setting, which is NaN, leaves its branch open."""
        shut = [feed for feed in self.spec.feeds if values[self.spec.slot(f"{feed}.flow")] == 0]
        if len(shut) == len(self.spec.feeds):
            raise InputError(f"{shut[0]}.flow: the plant has no flow at all. Give a feed a flow above zero.")
        for name, outlets, slots in self._splits:
            fractions = [values[slot] for slot in slots]
            rest = 1 - sum(fraction for fraction in fractions if fraction >= 0)
            if rest < -1e-12:
                raise InputError(f"{name}.fractions: they add up to {1 - rest:g}. Make them add up to at most 1.")
            shares = [*fractions, rest if rest > 1e-12 else 0]
            shut += [outlet for outlet, share in zip(outlets, shares, strict=True) if share == 0]
        return frozenset(shut)

    def flowing(self, closed: frozenset[str]) -> set[str]:
        feeds = [feed for feed in self.spec.feeds if feed not in closed]
        return set(reach(feeds, lambda stream: [s for s in self.onward[stream] if s not in closed]))

    def check_recycles(self, flowing: set[str]) -> None:
        """Refuse the loops that can have no steady state, whatever the numbers."""
        brine = flowing - self.permeates
        exits = [s for s in flowing if s not in self.consumer]
        leaving = set(reach(exits, lambda s: [] if s in self.permeates else flowing.intersection(self.backward[s])))
        if trapped := sorted(
            brine - leaving, key=lambda s: (not s.endswith(".retentate"), self.consumer[s] in self.spec.stages, s)
        ):
            raise SolveError(
                f"The recycle has no steady state: 100 % of '{trapped[0]}' is recycled, so what the loop holds back "
                "has no way out and builds up without end. Discharge a share of it."
            )
        lifted = {s for s in flowing if self.spec.units[self.source[s]]["type"] == "pump" or s.endswith(".pressurised")}
        unpumped = flowing - lifted
        for stream in sorted(s for s in unpumped if len(self.backward[s]) > 1):
            loop = reach(unpumped.intersection(self.onward[stream]), lambda s: unpumped.intersection(self.onward[s]))
            if stream in loop:
                raise SolveError(
                    f"The recycle into '{self.source[stream]}' has no steady state: nothing in the loop restores the "
                    "pressure that it loses. Return it upstream of a pump, or put a pump in the loop."
                )
