"""The layouts that a search tries, and each one as the tables of a case file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from roflow.analysis.design.brief import Brief
from roflow.analysis.design.candidates import Family, families, spans
from roflow.case.catalogue import Raw

RECYCLE = "recycle.fractions.back"
FIRST_PERMEATE = "targets.passes.1.permeate_flow"
SECOND_PASS_RECOVERY = (0.3, 0.98)
_LEAKAGE, _MIXING = 0.01, 0.035
_LEAST_FLUX = 1.0  # L/m2/h; bounds the vessels where the checks set no least flux


class Layout(NamedTuple):
    """What fixes a plant's equations, and the membranes that are still in question for each pass."""

    elements: int
    erd: str
    stages: tuple[int, ...]
    membranes: tuple[Family, ...]

    @property
    def passes(self) -> list[list[str]]:
        """The names of the stages."""
        firsts = (1, 1 + self.stages[0])
        return [[f"s{first + n}" for n in range(count)] for first, count in zip(firsts, self.stages, strict=False)]

    @property
    def boosts(self) -> list[str]:
        return [f"booster{number}.boost" for number in range(2, self.stages[0] + 1)]

    def split(self) -> list["Layout"]:
        """The most permeable membrane of the first open family, and the rest. Nothing if every membrane is chosen."""
        for index, family in enumerate(self.membranes):
            if len(family) > 1:
                before, after = self.membranes[:index], self.membranes[index + 1 :]
                return [self._replace(membranes=(*before, part, *after)) for part in (family[:1], family[1:])]
        return []


def layouts(brief: Brief, passes: int) -> Iterator[Layout]:
    stages, membranes = product(*brief.stages[:passes]), product(*map(families, brief.membranes[:passes]))
    return map(Layout._make, product(brief.elements, brief.erds, stages, membranes))


def vessel_totals(brief: Brief, layout: Layout) -> list[tuple[int, int]]:
    """The least and the most vessels of each pass that the limits on average flux allow."""
    flow = brief.product_flow
    permeates = [(flow / SECOND_PASS_RECOVERY[1], flow / SECOND_PASS_RECOVERY[0]), (flow, flow)][-len(layout.stages) :]
    totals = []
    for (least, most), stages, family in zip(permeates, layout.stages, layout.membranes, strict=True):
        limits, (smallest, largest) = family[0].limits, spans(family)["area"]
        fewest = 1e3 * least / (max(limits["average_flux_max"], 1e-3) * largest * layout.elements)
        many = 1e3 * most / (max(limits["average_flux_min"], _LEAST_FLUX) * smallest * layout.elements)
        totals.append((max(stages, math.ceil(fewest - 1e-9)), min(math.floor(many + 1e-9), 1_000_000)))
    return totals


def case_of(brief: Brief, layout: Layout, membranes: Sequence[str], values: Mapping[str, float]) -> Raw:
    """Pumps are free against the flows. A booster or a recycle is there only if `values` has it above zero."""
    units: Raw = {"feed": {"type": "feed", "flow": _written(values["feed.flow"], "m3/h")} | brief.feed}

    def pump(name: str, inlet: str | list[str], **setting: str) -> str:
        units[name] = {"type": "pump", "inlet": inlet, **setting, "efficiency": brief.efficiency["pump"]}
        return name

    def array(stages: list[str], inlet: str | list[str], membrane: str) -> list[str]:
        for stage in stages:
            if boost := values.get(f"booster{stage[1:]}.boost"):
                inlet = pump(f"booster{stage[1:]}", inlet, boost=_written(boost, "bar"))
            size = {"vessels": round(values[f"{stage}.vessels"]), "elements": layout.elements}
            units[stage] = {"type": "stage", "inlet": inlet, "membrane": membrane} | size
            inlet = f"{stage}.retentate"
        return [f"{stage}.permeate" for stage in stages]

    first, *second = layout.passes
    back = values.get(RECYCLE)
    brine = "recycle.rest" if back else f"{first[-1]}.retentate"
    sources = _one(["feed", *(["recycle.back"] if back else []), *(f"{stages[-1]}.retentate" for stages in second)])
    device = {"type": "erd", "kind": layout.erd, "drive": brine, "efficiency": brief.efficiency.get(layout.erd)}
    inlet: str | list[str]
    if layout.erd == "isobaric":
        units["split"] = {"type": "splitter", "inlet": sources, "fractions": {"exchanger": "free"}}
        pump("hp", "split.rest", pressure="free")
        units["px"] = device | {"inlet": "split.exchanger", "leakage": _LEAKAGE, "mixing": _MIXING}
        inlet = ["hp", pump("circulator", "px.pressurised", pressure="hp.pressure")]
    else:
        inlet = pump("hp", sources, pressure="free")
    if layout.erd == "turbocharger":
        units["turbo"], inlet = device | {"inlet": "hp"}, "turbo.pressurised"
    permeates = array(first, inlet, membranes[0])
    if back:
        fractions = {"back": float(f"{back:.9g}")}
        units["recycle"] = {"type": "splitter", "inlet": f"{first[-1]}.retentate", "fractions": fractions}
    targets = {"product_flow": brief.written_flow}
    if second:
        permeates = array(second[0], pump("hp2", _one(permeates), pressure="free"), membranes[1])
        targets[FIRST_PERMEATE.removeprefix("targets.")] = _written(values[FIRST_PERMEATE], "m3/h")
    units["product"] = {"type": "product", "inlet": _one(permeates)}
    return brief.shared | {"units": units, "targets": targets}


def _one(streams: list[str]) -> str | list[str]:
    return streams[0] if len(streams) == 1 else streams


def _written(value: float, unit: str) -> str:
    """Nine figures keep a design that sits on a limit within it."""
    return f"{value:.9g} {unit}"
