"""A branch of the search, and how it divides into smaller ones."""

import math
from dataclasses import dataclass, field, replace
from itertools import chain

from roflow.studies.design.solving.subproblem import COARSE_ERROR, SubproblemSolution
from roflow.studies.design.space.brief import Brief
from roflow.studies.design.space.layouts import (
    FEED_DOSES,
    RECYCLE,
    DesignLayout,
    Ranges,
    membrane_share,
    options,
    options_with_pumps,
    total_vessels,
    vessel_totals,
)
from roflow.studies.operation.ageing import SeasonAndAge

# The devices that must pay back.
ENERGY_RECOVERY = "energy_recovery"
BOOSTERS = "boosters"
#: An option that is smaller than this is absent, and vessels this near to a whole number are whole.
NEGLIGIBLE = 1e-4
_STRICTER_PENALTY = 20.0
_KNOWN_ERROR_MARGIN = 2e-4  # as a share of a limit


@dataclass(frozen=True, eq=False)
class Branch:
    """All the designs of one layout whose decisions lie within some ranges.

    Attributes
    ----------
    bound
        None of its designs has a lower objective than this.
    ranges
        Those that branching has narrowed. Any other decision has its widest range.
    depth
        The number of divisions between it and its root.
    start
        Decisions from which to optimise it.
    relaxed
        Its optimum with continuous vessels and mixed membranes, once that is known.
    conditions
        Those in which limits were binding on its parent.
    mean_only
        Whether it is first to be bounded in the mean condition alone, which is quicker.
    allowed_violation
        The share by which its relaxed optimum may violate a limit, as the bounds are coarse.
    penalty_factor
        How many times the usual penalty a violation costs. It is raised once if a limit is narrowly missed.
    """

    layout: DesignLayout
    bound: float = 0.0
    ranges: Ranges = field(default_factory=dict)
    depth: int = 0
    start: dict[str, float] | None = None
    relaxed: SubproblemSolution | None = None
    conditions: tuple[SeasonAndAge, ...] = ()
    mean_only: bool = False
    allowed_violation: float = COARSE_ERROR
    penalty_factor: float = 1.0

    @property
    def optimum(self) -> SubproblemSolution:
        """The relaxed optimum of a branch that has been bounded."""
        assert self.relaxed is not None
        return self.relaxed

    def requires(self, option: str) -> bool:
        """Whether all its designs have this option."""
        least, _ = self.ranges.get(option, (0, 0))
        return least > 0

    @property
    def devices(self) -> frozenset[str]:
        """The devices that all its designs have."""
        devices = set()
        if self.layout.erd != "none":
            devices.add(ENERGY_RECOVERY)
        if any(self.requires(boost) for boost in self.layout.boost_decisions):
            devices.add(BOOSTERS)
        return frozenset(devices)

    def pump_base_price(self, brief: Brief) -> float:
        """The part of the price of the optional pumps in all its designs that does not go with their size."""
        pumps = sum(self.requires(option) for option in options_with_pumps(self.layout))
        return brief.trains * brief.prices["pump_base_price"] * pumps

    def divide(self, brief: Brief, bound_is_objective: bool) -> list["Branch"] | None:
        """Split it so as to rule out its relaxed optimum. Returns None if that optimum is a real design.

        `bound_is_objective` is false when the search has another goal than the brief's objective.
        """
        decisions = self.optimum.decisions
        optional = options(brief, self.layout)
        undecided = [name for name in optional if name not in self.ranges]

        # An open booster has no base price, and an open recycle needs no pressure, so these go first.
        for name in undecided:
            needs_pressure = name == RECYCLE and brief.is_pressurised and decisions[name] > NEGLIGIBLE
            if name in self.layout.boost_decisions or needs_pressure:
                return self._divide_by_option(brief, name, bound_is_objective)
        for index, group in enumerate(self.layout.membranes):
            if len(group) > 1:
                return self._divide_by_membrane(brief, index)
        fractional = self._fractional_vessels()
        if fractional is not None:
            name, count = fractional
            fewer = self._narrowed(name, 0.0, math.floor(count))
            more = self._narrowed(name, math.ceil(count), math.inf)
            return self._children(brief, [fewer, more])
        feed_doses = [name for name in optional if name.removesuffix(".dose") in FEED_DOSES]
        used_doses = [name for name in feed_doses if decisions[name] > NEGLIGIBLE]
        if len(used_doses) > 1:  # A feed takes only one chemical.
            return self._children(brief, [self._narrowed(name, 0.0, 0.0) for name in used_doses[:2]])
        for name in undecided:
            least, _ = optional[name]
            if NEGLIGIBLE < decisions[name] < least - NEGLIGIBLE:
                return self._divide_by_option(brief, name, bound_is_objective)
        return None

    def stricter(self, nearest: SubproblemSolution) -> "Branch":
        """The same branch, to be solved again with a greater penalty, since its optimum violated a limit."""
        bound = max(self.bound, nearest.bound)
        return replace(self, bound=bound, start=nearest.decisions, relaxed=None, penalty_factor=_STRICTER_PENALTY)

    def without_optimum(self, brief: Brief, finished: SubproblemSolution) -> list["Branch"]:
        """Branches that hold all its designs but its relaxed optimum, which did worse once it was `finished`."""
        decisions = self.optimum.decisions
        parts = []
        agreeing = self  # The designs that agree with the optimum in each decision so far.
        for name in self.layout.vessel_decisions:
            count = round(decisions[name])
            parts += [agreeing._narrowed(name, 0.0, count - 1), agreeing._narrowed(name, count + 1, math.inf)]
            agreeing = agreeing._narrowed(name, count, count)
        if finished.violations:
            # With these very vessels, the error of the coarse model is now known and need not be allowed for.
            overstated = self.optimum.violation - max(finished.violations.values())
            agreeing = replace(agreeing, allowed_violation=max(overstated, 0.0) + _KNOWN_ERROR_MARGIN)
        for name, (least, _) in options(brief, self.layout).items():
            absent = agreeing._narrowed(name, 0.0, 0.0)
            present = agreeing._narrowed(name, least, math.inf)
            if decisions[name] > NEGLIGIBLE:
                parts.append(absent)
                agreeing = present
            else:
                parts.append(present)
                agreeing = absent
        return self._children(brief, parts)

    def in_longer_vessels(self, brief: Brief) -> "Branch | None":
        """Its relaxed optimum with the same elements in fewer stages, if the search allows such a plant.

        For example, two stages of one vessel of 3 elements are the same plant as one vessel of 6.
        """
        layout, decisions = self.layout, self.optimum.decisions
        if layout.front_elements or any(decisions.get(boost, 0.0) > NEGLIGIBLE for boost in layout.boost_decisions):
            return None
        # For each pass, the number of elements in parallel at each position along the flow.
        widths = [
            [round(decisions[f"{stage}.vessels"]) for stage in stages for _ in range(layout.elements)]
            for stages in layout.passes
        ]
        for length in reversed(brief.choices.elements):
            if length <= layout.elements:
                break
            arrays = [_as_stages(pass_widths, length) for pass_widths in widths]
            if all(len(array) in allowed for array, allowed in zip(arrays, brief.choices.stages, strict=False)):
                return self._regrouped(length, arrays)
        return None

    def _regrouped(self, elements: int, arrays: list[list[int]]) -> "Branch":
        """Its relaxed optimum with these vessels in the stages of each pass, and no boosters."""
        layout = self.layout._replace(elements=elements, stages=tuple(len(array) for array in arrays))
        kept = {
            name: value for name, value in self.optimum.decisions.items() if not name.endswith((".vessels", ".boost"))
        }
        decisions = kept | dict.fromkeys(layout.boost_decisions, 0.0)
        decisions.update(zip(layout.vessel_decisions, chain(*arrays), strict=True))
        ranges = {name: span for name, span in self.ranges.items() if name in kept}
        return replace(self, layout=layout, ranges=ranges, relaxed=replace(self.optimum, decisions=decisions))

    def fits_whole_vessels(self, brief: Brief) -> bool:
        """Whether whole numbers of vessels, in a taper, can give each pass an average flux within its limits."""
        totals = vessel_totals(brief, self.layout)
        for number, (stages, (fewest, most)) in enumerate(zip(self.layout.passes, totals, strict=True), start=1):
            spans = [self.ranges.get(f"{stage}.vessels", (1, most)) for stage in stages]
            # A stage has at least as many vessels as any later one, and at most as many as any earlier one.
            lows = [max(low for low, _ in spans[index:]) for index in range(len(stages))]
            highs = [min(high for _, high in spans[: index + 1]) for index in range(len(stages))]
            if any(low > high for low, high in zip(lows, highs, strict=True)):
                return False
            low_total, high_total = self.ranges.get(total_vessels(number), (fewest, most))
            if max(low_total, fewest, sum(lows)) > min(high_total, most, sum(highs)):
                return False
        return True

    def _divide_by_option(self, brief: Brief, name: str, bound_is_objective: bool) -> list["Branch"]:
        """Without an option, and with it. The part that holds the relaxed optimum need not be solved again."""
        least, _ = options(brief, self.layout)[name]
        value = self.optimum.decisions[name]
        absent, present = self._children(brief, [self._narrowed(name, 0.0, 0.0), self._narrowed(name, least, math.inf)])
        if value <= NEGLIGIBLE:
            absent = replace(absent, relaxed=self.optimum)

        # A pump's base price raises the objective and the outlay, but does not move the optimum.
        added_price = present.pump_base_price(brief) - self.pump_base_price(brief)
        added_objective, added_outlay = brief.equipment_effect(added_price)
        objective = self.optimum.objective + (added_objective if bound_is_objective else 0.0)
        present = replace(present, bound=max(self.bound, objective))
        # A recycle that must be there brings a new constraint, on its pressure, so it is solved again.
        if value >= least and name != RECYCLE:
            optimum = replace(self.optimum, objective=objective, outlay=self.optimum.outlay + added_outlay)
            present = replace(present, relaxed=optimum)
        return [absent, present]

    def _divide_by_membrane(self, brief: Brief, pass_index: int) -> list["Branch"]:
        """The membrane that has the largest share in the relaxed optimum, and the rest of its group."""
        group = self.layout.membranes[pass_index]
        shares = {member: self.optimum.decisions[membrane_share(pass_index + 1, member.name)] for member in group}
        leader = max(group, key=lambda member: shares[member])
        others = tuple(member for member in group if member is not leader)
        parts = []
        for smaller_group in ((leader,), others):
            membranes = list(self.layout.membranes)
            membranes[pass_index] = smaller_group
            narrowed = replace(self, layout=self.layout._replace(membranes=tuple(membranes)))
            holds_optimum = leader in smaller_group and shares[leader] > 1 - NEGLIGIBLE
            for part in self._children(brief, [narrowed]):
                parts.append(replace(part, relaxed=self.optimum) if holds_optimum else part)
        return parts

    def _fractional_vessels(self) -> tuple[str, float] | None:
        """The first number of vessels in the relaxed optimum that is not whole, with its name.

        The totals of the passes are looked at first, from the last pass, and then each pass's stages, from its last.
        """
        decisions = self.optimum.decisions
        counts = {}
        for number, stages in reversed(list(enumerate(self.layout.passes, start=1))):
            counts[total_vessels(number)] = sum(decisions[f"{stage}.vessels"] for stage in stages)
        for stages in self.layout.passes:
            counts |= {f"{stage}.vessels": decisions[f"{stage}.vessels"] for stage in reversed(stages)}
        for name, count in counts.items():
            low, high = self.ranges.get(name, (1, math.inf))
            if abs(count - round(count)) > NEGLIGIBLE and low < count < high:
                return name, count
        return None

    def _narrowed(self, name: str, low: float, high: float) -> "Branch":
        least, most = self.ranges.get(name, (1.0 if name.endswith(".vessels") else 0.0, math.inf))
        return replace(self, ranges={**self.ranges, name: (max(low, least), min(high, most))})

    def _children(self, brief: Brief, parts: list["Branch"]) -> list["Branch"]:
        """Those parts that are not plainly empty, as branches that are yet to be bounded."""
        children = []
        for part in parts:
            has_room = all(low <= high for low, high in part.ranges.values()) and part.fits_whole_vessels(brief)
            feed_chemicals = sum(part.requires(f"{unit}.dose") for unit in FEED_DOSES)
            if has_room and feed_chemicals <= 1:
                children.append(replace(part, depth=self.depth + 1, relaxed=None))
        return children


def _as_stages(widths: list[int], length: int) -> list[int]:
    """The vessels of each stage that house these widths in vessels of `length` elements. Empty if none can."""
    vessels = widths[::length]
    housed = [count for count in vessels for _ in range(length)]
    return vessels if housed == widths else []
