"""The plant as blocks whose variables are slots of one vector. Joined ports share their slots."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from roflow.blocks.builder import Kind, Scale, Stream
from roflow.blocks.element import Element, IdleStage
from roflow.blocks.energy_recovery import Isobaric, PressureRatio, Turbocharger
from roflow.blocks.junctions import Mixer, Splitter
from roflow.blocks.pressure import Pump, Valve
from roflow.blocks.template import Template, template
from roflow.blocks.terminals import Feed, Product
from roflow.errors import InputError
from roflow.names import choose
from roflow.plant.network import Network
from roflow.solver.kernel import Slots
from roflow.solver.newton import Bounds

MOST_SLICE_SOLUTES = 100_000


@dataclass(eq=False)
class Part:
    """One block. `role` and `index` tell apart those that a single unit needs."""

    unit: str
    kind: Kind
    template: Template
    role: str = ""
    index: tuple[int, ...] = ()
    sources: dict[str, "Port | str"] = field(default_factory=dict)  # by inlet port; names are resolved to ports
    slots: Slots = field(init=False)

    def slot(self, name: str) -> int:
        slot: int = self.slots.item(self.template.position[name])
        return slot

    def stream(self, port: str) -> Stream:
        places = self.template.outlets.get(port) or self.template.inlets[port]
        return places.map(self.slots.item)


Port = tuple[Part, str]


class Netlist:
    """The first `inputs` slots hold settings and targets."""

    def __init__(self, network: Network, flowing: set[str], inputs: int, ignored: frozenset[str]) -> None:
        self._ignored = ignored
        self.network, self.spec, self.flowing, self.inputs = network, network.spec, flowing, inputs
        spec = self.spec
        slices = sum(spec.count(stage, "elements") * spec.count(stage, "segments") for stage in spec.stages)
        if slices * (len(spec.solutes) + 4) > MOST_SLICE_SOLUTES:
            raise InputError(
                f"The plant is past the size limit: its {slices:,} segments in series, times the number of solutes "
                f"plus 4, exceed {MOST_SLICE_SOLUTES:,}. Use fewer; vessels in parallel cost nothing."
            )
        self.parts: list[Part] = []
        self.main: dict[str, Part] = {}  # the part that takes each unit's inlet
        self.slices: dict[str, list[Part]] = {stage: [] for stage in spec.stages}
        self._ports: dict[str, Port] = {}
        # Sorting makes the answer independent of the order of the file, to the last digit.
        for name in sorted(spec.units):
            self._add_unit(name)
        self.links = [
            (self._ports[source] if isinstance(source, str) else source, (part, port))
            for part in self.parts
            for port, source in part.sources.items()
        ]
        self._assign_slots()
        self.streams = {name: self._ports[name][0].stream(self._ports[name][1]) for name in network.source}
        self.unknowns = np.arange(inputs, self.size)

    def inlet(self, unit: str, port: str = "inlet") -> Stream:
        """What enters a unit, once a list of streams has been mixed."""
        part = self.main[unit]
        return part.stream("outlet" if isinstance(part.kind, Mixer) else port)

    def drives(self, erd: str) -> list[Stream]:
        part = self.main[erd]
        return [part.stream(port) for port in part.template.inlets if port != "inlet"]

    def setting_path(self, part: Part, name: str) -> str:
        if name.startswith("membrane."):
            return self.spec.membrane_path(part.unit, name.removeprefix("membrane."))
        return f"{part.unit}.{name}"

    @cached_property
    def isobarics(self) -> list[str]:
        return [name for name, part in self.main.items() if isinstance(part.kind, Isobaric)]

    def _add(self, unit: str, kind: Kind, role: str = "", index: tuple[int, ...] = (), **sources: Port | str) -> Part:
        self.parts.append(Part(unit, kind, template(kind), role, index, sources))
        return self.parts[-1]

    def _idle(self, streams: list[str]) -> bool:
        return self.flowing.isdisjoint(streams)

    def _mixer(self, unit: str, streams: list[str], role: str = "") -> Part:
        # A closed branch is shut off, so its pressure does not count.
        shut = tuple(stream not in self.flowing or stream in self._ignored for stream in streams)
        part = self._add(unit, Mixer(self.spec.solutes, len(streams), shut if any(shut) else ()), role)
        part.sources = {f"inlet_{index}": stream for index, stream in enumerate(streams, start=1)}
        return part

    def _mixed(self, unit: str, streams: list[str], port: str) -> Port | str:
        return streams[0] if len(streams) == 1 else (self._mixer(unit, streams, f"{port}_mixer"), "outlet")

    def _add_unit(self, name: str) -> None:
        unit, solutes = self.spec.units[name], self.spec.solutes
        inlets, outlets = self.network.inlets[name], self.network.outlets[name]
        if unit["type"] == "feed":
            part = self._add(name, Feed(solutes))
        elif unit["type"] == "mixer":
            part = self._mixer(name, inlets)
        elif name in self.slices and not self._idle(inlets):
            self._add_stage(name, self._mixed(name, inlets, "inlet"))
            return
        else:
            inlet = self._mixed(name, inlets, "inlet")
            part = self._add(name, self._kind(name), inlet=inlet)
            drives = self.network.drives[name]
            if isinstance(part.kind, PressureRatio):
                part.sources |= {f"drive_{index}": stream for index, stream in enumerate(drives, start=1)}
            elif drives:
                part.sources["drive"] = self._mixed(name, drives, "drive")
        self.main[name] = part
        for stream, port in zip(outlets, part.template.outlets, strict=True):
            self._ports[stream] = (part, stream.rpartition(".")[2] if name in self.slices else port)

    def _kind(self, name: str) -> Kind:
        unit, solutes = self.spec.units[name], self.spec.solutes
        inlets, drives = self.network.inlets[name], self.network.drives[name]
        match unit.get("kind", unit["type"]):
            case "product":
                return Product(solutes)
            case "pump":
                return Pump(solutes, "boost" if "boost" in unit else "pressure")
            case "valve":
                return Valve(solutes)
            case "splitter":
                return Splitter(solutes, tuple(unit["fractions"]))
            case "turbocharger":
                return Turbocharger(solutes, self._idle(inlets))
            case "pressure-ratio":
                return PressureRatio(solutes, len(drives), self._idle(drives))
            case "isobaric":
                if self._idle(inlets) or self._idle(drives):
                    raise InputError(
                        f"units.{name}: an isobaric device needs flow on both sides. Open the closed branch."
                    )
                return Isobaric(solutes)
        return IdleStage(solutes)

    def _add_stage(self, name: str, inlet: Port | str) -> None:
        spec = self.spec
        segments = spec.count(name, "segments")
        element, tube = Element(spec.solutes, spec.model(name), segments), Mixer(spec.solutes, 2, level=True)
        element_template, tube_template = template(element), template(tube)
        permeate: Port | None = None
        for position in range(1, spec.count(name, "elements") + 1):
            for segment in range(1, segments + 1):
                part = Part(name, element, element_template, "element", (position, segment), {"inlet": inlet})
                self.parts.append(part)
                self.slices[name].append(part)
                inlet, own = (part, "retentate"), (part, "permeate")
                # Joining two permeates at a time keeps the equations sparse and needs one kind of mixer.
                if permeate:
                    sources: dict[str, Port | str] = {"inlet_1": permeate, "inlet_2": own}
                    self.parts.append(Part(name, tube, tube_template, "permeate_tube", part.index, sources))
                permeate = (self.parts[-1], "outlet") if permeate else own
        assert permeate is not None
        self.main[name] = self.slices[name][0]
        self._ports[f"{name}.permeate"], self._ports[f"{name}.retentate"] = permeate, (part, "retentate")

    def _assign_slots(self) -> None:
        first, count = {}, self.inputs
        for part in self.parts:
            first[part], count = count, count + len(part.template.position)
        # Every variable points to the one that supplies it, and those that point to themselves get the slots.
        supplier = np.arange(count)
        settings: dict[tuple[str, Template], tuple[Slots, list[int]]] = {}
        for part in self.parts:
            key, names = (part.unit, part.template), part.template.settings
            if key not in settings:
                known, where = self.spec.settings, f"the model of '{part.unit}'"
                slots = [known[choose(self.setting_path(part, n), known, "setting", where)].slot for n in names]
                settings[key] = np.array(list(names.values()), dtype=int), slots
            supplier[first[part] + settings[key][0]] = settings[key][1]
        self.used_settings = {slot for _, slots in settings.values() for slot in slots}
        for (source, outlet), (part, inlet) in self.links:
            supplier[first[part] + part.template.places[inlet]] = first[source] + source.template.places[outlet]
        for _ in range(count.bit_length()):
            supplier = supplier[supplier]
        own, slots_of = np.unique(supplier, return_inverse=True)
        self.size = len(own)
        for part in self.parts:
            part.slots = slots_of[first[part] : first[part] + len(part.template.position)]

        rules = [setting.rule for setting in self.spec.settings.values()]
        templates = [part.template for part in self.parts]

        def gathered(of_settings: list[Any], of_target: Any, of_templates: list[Any]) -> Any:
            return np.concatenate([of_settings + [of_target] * (self.inputs - len(rules)), *of_templates])[own]

        self.scales = gathered([Scale.OWN] * len(rules), Scale.OWN, [t.scales for t in templates])
        self.bounds = Bounds(
            gathered([rule.lower for rule in rules], -np.inf, [t.bounds.lower for t in templates]),
            gathered([rule.upper for rule in rules], np.inf, [t.bounds.upper for t in templates]),
            gathered([rule.positive for rule in rules], False, [t.bounds.positive for t in templates]),
        )
