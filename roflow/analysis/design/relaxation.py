"""One layout as a nonlinear program, in which vessels are continuous and membranes may blend into each other."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from operator import itemgetter

from roflow import quantities as q
from roflow.analysis.design.brief import LEAST_RECOVERY, MOST_RECOVERY, Brief
from roflow.analysis.design.candidates import Family, spans
from roflow.analysis.design.layouts import FIRST_PERMEATE, RECYCLE, SECOND_PASS_RECOVERY, Layout, case_of, vessel_totals
from roflow.analysis.optimise.nlp import Nlp
from roflow.analysis.optimise.statement import Goal, Statement
from roflow.blocks.core import keys
from roflow.case import schema, tables
from roflow.case.catalogue import Raw
from roflow.plant.flowsheet import Flowsheet
from roflow.solver.kernel import Vector

Box = Mapping[str, tuple[float, float]]  # ranges by path; "passes.N.vessels" is a pass's total
COARSE_ERROR = 0.003  # allowed for one segment an element, which is within about 0.1 % of the default
_MARGIN = 1e-7  # keeps a design on the right side of the brief's limits once it is written and solved again
_MOST_BOOST, _MOST_RECYCLE = 40.0, 0.9
_PENALTY = 100.0  # to miss a limit by 1 % costs as much as to double the objective
_POWER = 20  # of the norm that stands in for the worst of several limits
_FAR = 1.15  # times a limit; from there it is quicker to ask first whether the limit can be met at all
# These take IPOPT fewer and cheaper steps from a start that is outside the limits.
_OPTIONS = {"max_iter": 80, "mu_init": 1e-2}
_OPTIONS |= {"slack_bound_push": 1e-2, "slack_bound_frac": 1e-2, "mumps_pivot_order": 0, "min_refinement_steps": 0}


@dataclass(frozen=True)
class Answer:
    """`value` is infinite where the limits cannot be met. Then `excess` or `missed` says how near they came."""

    value: float
    x: Vector | None = None
    values: dict[str, float] = field(default_factory=dict)
    binding: tuple[str, ...] = ()
    excess: float | None = None  # the product's least concentration over its limit, within the design checks
    missed: dict[str, float] = field(default_factory=dict)  # the least relative misses of the other requirements
    settled: bool = True  # false if IPOPT neither solved the problem nor showed that it has no solution


class Relaxation:
    """It is coarse, with one segment an element, unless it is made `at` the values of one design."""

    def __init__(self, brief: Brief, layout: Layout, at: Mapping[str, float] | None = None) -> None:
        self._brief, self._coarse, self._guess = brief, at is None, at or _guess(brief, layout)
        self._names = [f"pass{number}" for number in range(1, len(layout.stages) + 1)]
        self._ratings = {n: max(c.rating for c in f) for n, f in zip(self._names, layout.membranes, strict=True)}
        case = case_of(brief, layout, self._names, self._guess)
        case["membranes"] = {name: _hull(family) for name, family in zip(self._names, layout.membranes, strict=True)}
        self._goals: dict[str, Goal] = {"excess": self._excess} if brief.quality else {}
        self._goals |= {limit.path: _ratio(limit.path, limit.most) for limit in brief.quality}
        self._margin = _MARGIN if (brief.max_recovery or 1) - (brief.min_recovery or 0) > 4 * _MARGIN else -_MARGIN
        limits = [f"recovery >= {brief.min_recovery * (1 + self._margin)!r}"] if brief.min_recovery else []
        for number, stages in enumerate(layout.passes, start=1):
            limits += [f"{earlier}.vessels >= {later}.vessels" for earlier, later in pairwise(stages) if self._coarse]
            self._goals[f"passes.{number}.vessels"] = _total([f"{stage}.vessels" for stage in stages])
            for stage in stages:
                self._goals[f"{stage}.inlet.pressure"] = itemgetter(f"{stage}.inlet.pressure")
                case["units"][stage] |= {"segments": 1} if self._coarse else {}
        plant = Flowsheet.from_dict(case)
        vary = {
            path: [plant.quantity(path).base_unit.write(bound) for bound in bounds]
            for path, bounds in self._ranges(layout).items()
            if bounds[0] < bounds[1] or not path.startswith("membranes.")
        }
        statement = Statement.of(plant, brief.objective, None, vary, limits, True, whole_as_continuous=True)
        self._nlp = Nlp(
            plant, statement, list(self._goals.values()), _OPTIONS | {"tol": 1e-6 if self._coarse else 1e-9}
        )

    def floor(self, layout: Layout) -> Answer:
        """The best that a plant of any size can do, whatever its product is like and however high its recovery."""
        ranges, flow = self._ranges(layout), self._brief.product_flow
        ranges |= {path: (1e-3, most + 1) for path, (_, most) in ranges.items() if path.endswith(".vessels")}
        ranges["feed.flow"] = (flow / MOST_RECOVERY, flow / LEAST_RECOVERY)
        return self._minimise(self._nlp.start(search=False), ranges)

    def best(self, layout: Layout, box: Box, start: Vector | None) -> Answer:
        """The least objective within every limit. `layout` may have fewer membranes than the one compiled."""
        ranges, quality = self._within(layout, box), self._brief.quality
        x = self._nlp.start(search=False) if start is None else start
        if not quality:
            return self._minimise(x, ranges)
        allowed = 1 + COARSE_ERROR if self._coarse else 1 - _MARGIN
        limited = ranges | {limit.path: (-math.inf, allowed) for limit in quality}
        paths = self._nlp.assembly.paths
        if all(paths[limit.path].formula(x) < _FAR * limit.most for limit in quality):
            answer = self._minimise(x, limited)
            if answer.settled:  # how near a branch comes is worked out only if no other has a design
                return replace(answer, x=x, excess=1.0) if answer.missed else answer
        purest = self._minimise(x, ranges, purest=True)
        if purest.x is None:
            return purest
        if purest.value <= allowed * len(quality) ** (1 / _POWER):
            answer = self._minimise(purest.x, limited)
            if answer.value < math.inf or all(purest.values[limit.path] <= allowed for limit in quality):
                return answer
        return Answer(math.inf, purest.x, purest.values, excess=purest.value)

    def purest(self, layout: Layout, box: Box, start: Vector | None) -> Answer:
        """The least excess over the product's limits, within all the other limits."""
        x = self._nlp.start(search=False) if start is None else start
        return self._minimise(x, self._within(layout, box), purest=True)

    def _minimise(self, x: Vector, ranges: Box, purest: bool = False) -> Answer:
        """A coarse solve pays a penalty for what it misses, which shows an empty branch sooner than failing does."""
        bounded = {index: ranges[path] for index, path in enumerate(self._goals, start=1) if path in ranges}
        solve = partial(self._nlp.solve, ranges=ranges, weights=[0, 1] if purest else None, goal_ranges=bounded)
        penalty, tolerated = (_PENALTY, COARSE_ERROR) if self._coarse else (0.0, 0.0)
        point = solve(x, penalty=penalty)
        if not point.converged:
            point = solve(x, elastic=True)
            if point.converged and point.violation <= tolerated:
                point = solve(point.x, penalty=penalty)
        if not point.converged:
            return Answer(math.inf, settled=False)
        if point.violation > tolerated:
            return Answer(math.inf, missed=point.missed)
        values = point.decisions | dict(zip(self._goals, point.goals[1:], strict=True))
        return Answer(point.goals[purest], point.x, values, tuple(point.prices))

    def _excess(self, read: Mapping[str, float]) -> float:
        ratios = [read[limit.path] / limit.most for limit in self._brief.quality]
        return ratios[0] if len(ratios) == 1 else sum(ratio**_POWER for ratio in ratios) ** (1 / _POWER)

    def _within(self, layout: Layout, box: Box) -> dict[str, tuple[float, float]]:
        ranges = self._ranges(layout)
        for number, total in enumerate(vessel_totals(self._brief, layout) if self._coarse else (), start=1):
            ranges[f"passes.{number}.vessels"] = total
        return ranges | {
            path: (max(low, ranges[path][0]), min(high, ranges[path][1])) for path, (low, high) in box.items()
        }

    def _ranges(self, layout: Layout) -> dict[str, tuple[float, float]]:
        brief, flow = self._brief, self._brief.product_flow
        most_recovery = (brief.max_recovery or MOST_RECOVERY) * (1 - self._margin)
        ranges = {"feed.flow": (flow / most_recovery, flow / LEAST_RECOVERY * (1 + 2 * _MARGIN))}
        optional = dict.fromkeys(layout.boosts, _MOST_BOOST) | {RECYCLE: _MOST_RECYCLE}
        ranges |= {path: (0.0, most) for path, most in optional.items() if self._guess.get(path)}
        if len(layout.stages) > 1:
            ranges[FIRST_PERMEATE] = (flow / SECOND_PASS_RECOVERY[1], flow / SECOND_PASS_RECOVERY[0])
        totals = vessel_totals(brief, layout)
        for name, stages, family, (_, most) in zip(self._names, layout.passes, layout.membranes, totals, strict=True):
            ranges |= {f"{stage}.vessels": (1, max(most, 1)) for stage in stages}
            ranges |= {f"membranes.{name}.{key}": span for key, span in spans(family).items()}
            if (rating := max(c.rating for c in family)) < self._ratings[name]:  # the design checks hold the highest
                ranges |= {f"{stage}.inlet.pressure": (-math.inf, rating) for stage in stages}
        return ranges


def _ratio(path: str, limit: float) -> Goal:
    return lambda read: read[path] / limit


def _total(paths: list[str]) -> Goal:
    return lambda read: sum(read[path] for path in paths)


def _hull(family: Family) -> Raw:
    """A membrane that starts as the family's least permeable, whose higher pressure leaves more room for friction."""
    table: Raw = {"max_pressure": f"{max(c.rating for c in family)!r} bara"}
    rules = keys.rules(tables.MEMBRANE)
    for path, value in family[-1].settings.items():
        place = path.split(".", 1)
        table = schema.put(table, place, q.Unit(rules[place[0]].dimension.unit, 1.0).write(value))
    return table


def _guess(brief: Brief, layout: Layout) -> dict[str, float]:
    """An ordinary operating point for IPOPT to start from."""
    values: dict[str, float] = {}
    permeate = brief.product_flow
    for index in reversed(range(len(layout.stages))):
        stages, candidate = layout.passes[index], layout.membranes[index][-1]
        flux = 0.5 * (candidate.limits["average_flux_min"] + candidate.limits["average_flux_max"])
        total = 1e3 * permeate / (min(max(flux, 5), 40) * candidate.settings["area"] * layout.elements)
        shares = [0.6**position for position in range(len(stages))]
        values |= {f"{s}.vessels": max(1, total * share / sum(shares)) for s, share in zip(stages, shares, strict=True)}
        each, most = (0.1, 0.85) if index else (0.08, 0.8) if brief.salinity < 10e3 else (0.05, 0.45)
        recovery = min(1 - (1 - each) ** (layout.elements * len(stages)), most)
        if index:
            permeate = values[FIRST_PERMEATE] = permeate / max(recovery, 0.4)
        else:
            values["feed.flow"] = permeate / max(recovery, 0.1) - (permeate - brief.product_flow)
    values |= dict.fromkeys(layout.boosts if brief.boosters else (), 2.0)
    return values | ({RECYCLE: 0.05} if brief.recycle else {})
