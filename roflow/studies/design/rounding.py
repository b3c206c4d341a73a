"""Get a good design quickly by rounding a relaxed optimum, for a search that may be stopped early."""

from collections.abc import Iterator
from dataclasses import replace

from roflow.studies.design.branches import NEGLIGIBLE, Branch
from roflow.studies.design.space.brief import Brief
from roflow.studies.design.space.layouts import FEED_DOSES, PUMP, membrane_share, options

_SEAWATER_FROM = 15e3  # mg/L
_USUAL_ELEMENTS = 7


def usual_first(brief: Brief, roots: list[Branch]) -> list[Branch]:
    """Sort roots by how far each is from the layout that an engineer would try first."""
    usual_erd, usual_stages = ("isobaric", 1) if brief.salinity > _SEAWATER_FROM else ("none", 2)

    def distance(root: Branch) -> tuple[int, ...]:
        layout = root.layout
        return (
            layout.membranes[0][0].name in brief.choices.one_pass_only,  # nanofiltration
            len(layout.stages),
            layout.erd != usual_erd,
            not layout.antiscalant,
            layout.pressure_source != PUMP,
            abs(layout.elements - _USUAL_ELEMENTS),
            abs(layout.stages[0] - usual_stages),
            layout.stages[0],
            -layout.stages[-1],
            -layout.front_elements,
        )

    return sorted(roots, key=distance)


def with_leading_membranes(branch: Branch) -> Branch:
    """The part of a bounded branch that has, in each pass, the membrane with the largest share."""
    decisions = branch.optimum.decisions
    leaders = []
    is_settled = True
    for number, group in enumerate(branch.layout.membranes, start=1):
        shares = {member: decisions[membrane_share(number, member.name)] for member in group}
        leader = max(group, key=shares.__getitem__)
        leaders.append((leader,))
        is_settled &= shares[leader] > 1 - NEGLIGIBLE
    layout = branch.layout._replace(membranes=tuple(leaders))
    return replace(branch, layout=layout, start=decisions, relaxed=branch.relaxed if is_settled else None)


def roundings(brief: Brief, branch: Branch) -> Iterator[Branch]:
    """A bounded branch with its optimum moved to whole vessels: the nearest numbers, and then more."""
    decisions = dict(branch.optimum.decisions)
    for name, (least, _) in options(brief, branch.layout).items():
        if decisions[name] < least / 2:
            decisions[name] = 0.0
    feed_doses = [f"{unit}.dose" for unit in FEED_DOSES if f"{unit}.dose" in decisions]
    for name in sorted(feed_doses, key=decisions.__getitem__)[:-1]:  # A feed takes only one chemical.
        decisions[name] = 0.0

    tried = []
    for added in (0.0, 0.49):
        vessels = {name: max(1.0, round(decisions[name] + added)) for name in branch.layout.vessel_decisions}
        if vessels not in tried:
            tried.append(vessels)
            yield replace(branch, relaxed=replace(branch.optimum, decisions=decisions | vessels))
