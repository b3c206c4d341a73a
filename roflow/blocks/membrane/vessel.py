"""A vessel as slices of membrane in series."""

from collections.abc import Mapping, Sequence
from typing import Any

from roflow import quantities as q
from roflow.blocks.core.mixing import Mixing
from roflow.blocks.core.site import Part, Port, Site
from roflow.blocks.core.template import template
from roflow.blocks.membrane.element import Element
from roflow.errors import InputError

_SEAWATER_FROM = 45.0  # bar; brackish elements are rated to about 42, seawater elements are tested at 56


def is_for_seawater(membrane: Mapping[str, Any]) -> bool:
    """By its rating or, if it has none, by the pressure of its test."""
    pressure = membrane.get("max_pressure") or membrane.get("test", {}).get("pressure", "1 atm")
    return q.parse(pressure, q.PRESSURE, "max_pressure") > _SEAWATER_FROM


def require_standard_model(site: Site, feature: str) -> None:
    if (model := site.plant.model(site.name)).from_paper:
        raise InputError(
            f"units.{site.name}: {feature} is not supported with the model '{model.name}', which only reproduces a "
            'paper. Set model = "standard".'
        )


def add_vessels(site: Site, inlet: Port | str, membranes: Sequence[str], prefix: str = "") -> tuple[Port, Port]:
    """Add the slices to the plant and to `site.slices`. Returns the permeate and the retentate.

    `prefix` tells apart the roles of several vessels in one unit.
    """
    plant, name = site.plant, site.name
    segments = plant.count(f"{name}.segments")
    element, tube = Element(site.solutes, plant.model(name), segments), Mixing(site.solutes, 2, level=True)
    element_template, tube_template = template(element), template(tube)
    role, tube_role = f"{prefix}element", f"{prefix}permeate_tube"
    permeate: Port | None = None
    for position, membrane in enumerate(membranes, start=1):
        for segment in range(1, segments + 1):
            part = Part(name, element, element_template, role, (position, segment), {"inlet": inlet}, membrane)
            plant.parts.append(part)
            site.slices.append(part)
            inlet, own = (part, "retentate"), (part, "permeate")
            # Joining two permeates at a time keeps the equations sparse and needs one kind of mixer.
            if permeate:
                sources: dict[str, Port | str] = {"inlet_1": permeate, "inlet_2": own}
                plant.parts.append(Part(name, tube, tube_template, tube_role, part.index, sources))
            permeate = (plant.parts[-1], "outlet") if permeate else own
    assert permeate is not None
    return permeate, (part, "retentate")
