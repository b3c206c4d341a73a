"""The works around the RO section: intake, pretreatment, disposal and storage, each with its economy of scale."""

import math
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from roflow import quantities as q
from roflow.blocks.core.equipment import Notice
from roflow.blocks.core.keys import Raw
from roflow.case.tables.cost import cost_table, whole_plant_data

ITEMS = ("intake", "pretreatment", "disposal", "storage")
_NO_FLOW = 0.01  # m3/h; keeps a power's slope finite at zero


class Work(NamedTuple):
    item: str
    curve: str
    number: int
    flow: Callable[[Any], Any]  # that sizes it, from a reader of paths

    def capital(self, read: Any) -> Any:
        return self.number * on_curve(self.curve, self.flow(read))


def on_curve(name: str, flow: Any) -> Any:
    curve = whole_plant_data()["curves"][name]
    return curve["price"] * ((flow + _NO_FLOW) ** curve["exponent"] - _NO_FLOW ** curve["exponent"])


def discharge(read: Any) -> Any:
    return read["feed_flow"] - read["product_flow"]


def works_of(case: Raw) -> list[Work]:
    table, feed = cost_table(case), itemgetter("feed_flow")
    if table["scope"] == "ro":
        return []
    steps, treatment = whole_plant_data()["intakes"][table["intake_type"]]["filter_steps"], table["pretreatment_type"]
    fine = int(treatment == "ultrafiltration")
    works = [
        Work("intake", table["intake_type"], 1, feed),
        Work("pretreatment", "filters", 0 if treatment == "none" else steps - fine, feed),
        Work("pretreatment", "ultrafiltration", fine, feed),
        Work("disposal", table["disposal_type"], 1, discharge),
        Work("storage", "storage", 1, lambda read: read["product_flow"] * read["cost.storage_days"]),
    ]
    return [work for work in works if work.number and work.curve != "none"]


def cost_notices(case: Raw, read: Any) -> Iterator[Notice]:
    """The works that are larger or smaller than those behind their curves."""
    for work in works_of(case):
        curve, flow = whole_plant_data()["curves"][work.curve], work.flow(read)
        least, most = curve.get("least", 0) / 24, curve.get("most", math.inf) / 24
        if flow > 0 and not least <= flow <= most:
            side, limit = ("below", least) if flow < least else ("above", most)
            yield Notice(
                "cost-outside-range",
                f"cost.{work.item}",
                f"The {work.item} is sized for {q.show(flow, q.FLOW)}, {side} the {q.show(limit, q.FLOW)} at which "
                "its cost curve ends, so its capital is rougher still.",
            )


def scope_remark(case: Raw) -> str:
    """What the costs cover, for a reader of them."""
    if cost_table(case)["scope"] == "ro":
        return "Intake, pretreatment and its chemicals, labour and brine disposal are not counted."
    return (
        "They cover the whole plant but for buildings, land, post-treatment and delivery, and are rough: real plants "
        "have cost from 0.7 to 4 times as much."
    )
