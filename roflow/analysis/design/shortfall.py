"""Say which limit stands in the way of every design, and how near the best one came."""

import re
from dataclasses import replace
from typing import Any

from roflow import quantities as q
from roflow.analysis.design.branches import Workshop
from roflow.analysis.design.brief import Brief
from roflow.analysis.design.designs import Design
from roflow.analysis.design.layouts import layouts, vessel_totals
from roflow.analysis.design.tree import Found, Tree
from roflow.analysis.options import Progress
from roflow.analysis.parallel.workers import Workers

_GAP = 0.01


def shortfall(brief: Brief, tree: Tree, workers: Any, scheduler: Any, progress: Progress | None) -> str:
    """For a `tree` that found nothing, and whose workers are still at hand."""
    tally = tree.tally
    if tally.cut_short:
        return (
            f"The search used its budget of {brief.budget:,} branches before it reached a design. "
            "Raise search.budget, or narrow the search."
        )
    doubt = f" IPOPT could not settle {tally.unsettled} branch(es), which may hold a design." * bool(tally.unsettled)
    if tally.impure and (found := tree.search(tally.impure[:], 1, purest=True, gap=_GAP)):
        return _impure(brief, found[0]) + doubt
    if brief.min_recovery and tally.solved:
        eased = replace(brief, min_recovery=None, quality=(), objective=_feed_a_product, passes=brief.passes[:1])
        with Workers(Workshop(eased), workers, scheduler) as others:
            retry = Tree(eased, others, progress)
            found = retry.search(retry.roots(), 1, gap=_GAP)
        if found and 1 / found[0].value < brief.min_recovery:
            nearest = Design.of(found[0].case, "")
            return (
                f"No design reaches min_recovery = {100 * brief.min_recovery:.4g} % within the design checks. The most "
                f"found is {100 * nearest.result['recovery']:.3g} %, with {nearest.description}.{_held_by(found[0])} "
                f"Lower min_recovery, or widen the search.{doubt}"
            )
        tally = tally if found else retry.tally
    if tally.missed:
        missed = sorted(min(tally.missed, key=lambda m: sum(m.values())).items(), key=lambda item: -item[1])
        listed = ", ".join(f"{_plain(name)} by {100 * share:.2g} %" for name, share in missed[:3])
        return (
            f"No design stays within the design checks. The nearest misses {listed}. "
            f"Widen the search, or change that limit under [checks].{doubt}"
        )
    if not tally.solved or not tally.unsettled:
        return _no_room(brief)
    return f"No design was found.{doubt} Check that the feed suits the membranes and the water type."


def _feed_a_product(read: Any) -> Any:
    return 1 / read["recovery"]


def _impure(brief: Brief, found: Found) -> str:
    nearest = Design.of(found.case, "")
    worst = max(brief.quality, key=lambda limit: nearest.result[limit.path] / limit.most)
    reached = nearest.result[worst.path]
    if reached <= worst.most:
        return f"The search ranked no design, yet this one meets the limits: {nearest.description}. Search only that."
    return (
        f"The limit {worst.name} = {worst.unit.show(worst.most)} is out of reach within the design checks. The nearest "
        f"design leaves {worst.unit.show(float(f'{reached:.3g}'))}, {reached / worst.most:.3g} times the limit, at "
        f"{100 * nearest.result['recovery']:.3g} % recovery: {nearest.description}.{_held_by(found)} "
        "Ease the limit, widen the search, or add another treatment step."
    )


def _held_by(found: Found) -> str:
    names = dict.fromkeys(
        _plain(name).partition(" at ")[0] for name in found.binding if name.startswith(("design-", "recovery"))
    )
    return f" It is held back by {', '.join(names)}." if names else ""


def _plain(name: str) -> str:
    return re.sub(r"^recovery >=.*", "min_recovery", name).removeprefix("targets.")


def _no_room(brief: Brief) -> str:
    smallest = min(
        (layout for passes in brief.passes for layout in layouts(brief, passes)),
        key=lambda layout: layout.elements * layout.stages[0] * min(c.settings["area"] for c in layout.membranes[0]),
    )
    family, count = smallest.membranes[0], smallest.elements * smallest.stages[0]
    area, limits = count * min(c.settings["area"] for c in family), family[0].limits
    least = 1e-3 * area * limits["average_flux_min"]
    if vessel_totals(brief, smallest)[0][1] < smallest.stages[0]:
        return (
            f"The product flow is too small for design-average-flux-min: the smallest plant in the search, of {count} "
            f"element(s), must make at least {q.show(float(f'{least:.3g}'), q.FLOW)}. Search smaller or fewer elements."
        )
    low, high = (q.show(limits[f"average_flux_{end}"], q.FLUX) for end in ("min", "max"))
    return (
        f"No whole number of vessels gives an average flux from {low} to {high}, as design-average-flux-min and -max "
        "require. Search other numbers of elements a vessel, or widen that range under [checks]."
    )
