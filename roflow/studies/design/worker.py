"""The work that is done on one branch, perhaps in another process: bound it, or finish its design."""

import math
from collections import OrderedDict
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from roflow.case.catalogue import Raw
from roflow.errors import SolveError
from roflow.plant.flowsheet import Flowsheet
from roflow.studies.design.branches import NEGLIGIBLE, Branch
from roflow.studies.design.rounding import roundings, with_leading_membranes
from roflow.studies.design.solving.constraints import OBJECTIVE, PLANT_RECOVERY
from roflow.studies.design.solving.decisions import ALMOST_NO_VESSELS
from roflow.studies.design.solving.root_starts import RootStarts
from roflow.studies.design.solving.subproblem import (
    BEST,
    COARSE_ERROR,
    INCONCLUSIVE,
    MOST_RECOVERED,
    Subproblem,
    SubproblemSolution,
    SubproblemSolver,
)
from roflow.studies.design.solving.superstructure import COARSE_SEGMENTS, SolvedCondition, Superstructure
from roflow.studies.design.space.brief import MEAN_POWER_FACTOR, PEAK_POWER_FACTOR, Brief
from roflow.studies.design.space.cases import case_of, hold_ph, pump_efficiencies, pumps_in
from roflow.studies.design.space.layouts import (
    BLEND,
    PRODUCT_DOSES,
    RECOVERY,
    DesignLayout,
    Ranges,
    options,
    widest_ranges,
    without_totals,
)

#: One percentage point of recovery.
RECOVERY_POINT = 0.01

#: The decisions that serve only the limits on the product, and that the bound on a first pass leaves out.
FINISHING_DECISIONS = (BLEND, *(f"{unit}.dose" for unit in PRODUCT_DOSES))

# The superstructures that a worker keeps compiled. Ionic ones take more memory.
_MOST_COMPILED = 150
_MOST_COMPILED_IONIC = 40
_DISQUALIFYING_WARNINGS = ("design-", "mix-throttles-pump", "erd-creates-energy")  # the starts of their codes
_FINER_SEGMENTS = 8  # for a design that the default leaves too coarse


class BranchTask(NamedTuple):
    """A branch to work on, with the search's goal and the outlay above which its devices do not pay back."""

    branch: Branch
    goal: str
    most_outlay: float


class FirstPassTask(NamedTuple):
    """A first pass to bound, whether it may have boosters, and the outlay above which it does not pay back."""

    layout: DesignLayout
    may_boost: bool = True
    most_outlay: float = math.inf


class FinishedDesign(NamedTuple):
    """A design at full resolution, whose case has been simulated as a user would simulate it.

    Attributes
    ----------
    capital, operating
        Its costs, in USD and in USD/year.
    worst
        The highest value in any condition of each path that the brief limits, and of the "pressure" at a stage.
    next_point_effect
        What one more point of recovery on the same equipment adds to the objective. NaN if it has no solution.
    """

    branch: Branch
    solution: SubproblemSolution
    case: Raw
    recovery: float
    capital: float
    operating: float
    worst: dict[str, float]
    next_point_effect: float


class DesignWorker:
    """Each process of a search has one. It compiles a superstructure once, and solves it for many branches."""

    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self._superstructures: OrderedDict[object, Superstructure] = OrderedDict()  # the least recently used first
        self._root_starts = RootStarts()

    def __reduce__(self) -> tuple[type, tuple[Brief]]:
        return DesignWorker, (self._brief,)  # What has been compiled stays in its process.

    def first_pass_bound(self, task: FirstPassTask) -> SubproblemSolution:
        """The best that one pass of any size can do with no blend, whatever its product and its highest recovery."""
        layout = task.layout
        ranges = without_totals(widest_ranges(self._brief, layout))
        for name in layout.vessel_decisions:
            ranges[name] = (ALMOST_NO_VESSELS, ranges[name][1] + 1)
        absent = [*FINISHING_DECISIONS] if task.may_boost else [*FINISHING_DECISIONS, *layout.boost_decisions]
        for name in ranges.keys() & set(absent):
            ranges[name] = (0, 0)
        subproblem = Subproblem(
            layout, ranges, most_outlay=task.most_outlay, limits_quality=False, min_recovery=self._brief.min_recovery
        )
        return self._solve_root(subproblem)

    def work_on(self, task: BranchTask) -> SubproblemSolution | FinishedDesign:
        """Bound a new branch, or finish one whose relaxed optimum is a real design."""
        branch = task.branch
        if branch.relaxed is None:
            subproblem = self._subproblem(task)
            has_own_start = branch.depth > 0 or branch.penalty_factor > 1  # from its parent, or from its first solve
            return self._solve_coarsely(subproblem) if has_own_start else self._solve_root(subproblem)
        regrouped = branch.in_longer_vessels(self._brief)
        if regrouped is not None:
            simpler = self.work_on(task._replace(branch=regrouped))
            as_good = branch.optimum.objective * (1 + COARSE_ERROR)
            if isinstance(simpler, FinishedDesign) and simpler.solution.objective <= as_good:
                return simpler
        return self._finish(branch, self._subproblem(task))

    def rounded_design(self, branch: Branch) -> FinishedDesign | SubproblemSolution:
        """A design near a branch's relaxed optimum, or else the solution that shows why there is none.

        The design has no further booster if it can do without.
        """
        unwanted = [name for name in options(self._brief, branch.layout) if name in branch.layout.boost_decisions]
        absent = {name: (0.0, 0.0) for name in unwanted if not branch.requires(name)}
        outcome = self._rounded(replace(branch, ranges={**branch.ranges, **absent}))
        return self._rounded(branch) if absent and not isinstance(outcome, FinishedDesign) else outcome

    def _rounded(self, branch: Branch) -> FinishedDesign | SubproblemSolution:
        branch = replace(branch, relaxed=None)
        if branch.mean_only:  # That is a quick way to see that a layout is hopeless, and gives a good start.
            solution = self._solve_coarsely(self._subproblem(BranchTask(branch, BEST, math.inf)))
            if not solution.is_feasible:
                return solution
            branch = replace(branch, mean_only=False, start=solution.decisions)
        while branch.relaxed is None:  # at most twice: with mixed membranes, and then with the leading ones
            solution = self._solve_coarsely(self._subproblem(BranchTask(branch, BEST, math.inf)))
            if not solution.is_feasible:
                return solution
            branch = with_leading_membranes(replace(branch, relaxed=solution, conditions=solution.conditions))
        for rounded in roundings(self._brief, branch):
            outcome = self._finish(rounded, self._subproblem(BranchTask(rounded, BEST, math.inf)))
            if isinstance(outcome, FinishedDesign):
                break
        return outcome

    def at_recovery(self, task: tuple[FinishedDesign, float]) -> SubproblemSolution:
        """Optimise a design's layout and devices at a given recovery, with any number of vessels and any doses."""
        design, recovery = task
        layout, solution = design.branch.layout, design.solution
        ranges = without_totals(widest_ranges(self._brief, layout))
        for name in layout.boost_decisions:
            if name in ranges and name not in solution.decisions:
                ranges[name] = (0, 0)
        subproblem = Subproblem(
            layout,
            ranges,
            start=solution.decisions,
            min_recovery=recovery,
            max_recovery=recovery,
            conditions=solution.conditions,
            penalty_factor=design.branch.penalty_factor,
        )
        return self._solve_coarsely(subproblem)

    def _subproblem(self, task: BranchTask) -> Subproblem:
        brief, branch = self._brief, task.branch
        ranges = widest_ranges(brief, branch.layout)
        for name, (low, high) in branch.ranges.items():
            ranges[name] = (max(low, ranges[name][0]), min(high, ranges[name][1]))
        seeks_recovery = task.goal == MOST_RECOVERED
        return Subproblem(
            branch.layout,
            ranges,
            start=branch.start,
            goal=task.goal,
            most_outlay=task.most_outlay,
            pump_base_price=branch.pump_base_price(brief),
            limits_quality=not seeks_recovery,
            min_recovery=None if seeks_recovery else brief.min_recovery,
            max_recovery=brief.max_recovery,
            conditions=branch.conditions,
            mean_only=branch.mean_only,
            allowed_violation=branch.allowed_violation,
            penalty_factor=branch.penalty_factor,
        )

    def _solve_root(self, subproblem: Subproblem) -> SubproblemSolution:
        """Solve a whole layout, starting from the optimum of one that is like it, if there has been one."""
        solution = self._solve_coarsely(self._root_starts.improved(subproblem))
        self._root_starts.remember(subproblem, solution)
        return solution

    def _solve_coarsely(self, subproblem: Subproblem) -> SubproblemSolution:
        layout = subproblem.layout
        superstructure = self._superstructure(layout, options(self._brief, layout), COARSE_SEGMENTS)
        return SubproblemSolver(self._brief, superstructure, subproblem, full_resolution=False).solve()

    def _superstructure(
        self, layout: DesignLayout, present: Collection[str], segments: int | None, fixed_doses: tuple[str, ...] = ()
    ) -> Superstructure:
        """The compiled plant for a layout and these options. It is kept, for the other layouts that it serves."""
        membrane_keys = tuple(tuple(group[0].settings) for group in layout.membranes)
        equipment = layout.elements, layout.erd, layout.stages, layout.pressure_source, layout.front_elements
        structure = equipment, membrane_keys, tuple(present), segments, fixed_doses
        compiled = self._superstructures
        if structure not in compiled:
            compiled[structure] = Superstructure(self._brief, layout, present, segments, fixed_doses)
        compiled.move_to_end(structure)
        if len(compiled) > (_MOST_COMPILED_IONIC if self._brief.is_ionic else _MOST_COMPILED):
            compiled.popitem(last=False)
        return compiled[structure]

    def _finish(
        self, branch: Branch, subproblem: Subproblem, segments: int | None = None, fixed_doses: tuple[str, ...] = ()
    ) -> SubproblemSolution | FinishedDesign:
        """Optimise the equipment of a relaxed optimum at full resolution, then write its case and check that."""
        brief, layout = self._brief, branch.layout
        start = branch.optimum.decisions
        present = {name: span for name, span in options(brief, layout).items() if start[name] > NEGLIGIBLE}
        ranges = self._fixed_equipment(branch, subproblem.ranges, present)
        superstructure = self._superstructure(layout, present, segments, fixed_doses)
        subproblem_of_design = subproblem._replace(ranges=ranges, start=start)
        solver = SubproblemSolver(brief, superstructure, subproblem_of_design, full_resolution=True)
        solution = solver.solve()
        solved = solver.simulate(solution.decisions) if solution.is_feasible else None
        if solved is None:
            violations = solution.violations
            return SubproblemSolution(
                math.inf, binding=solution.binding, violations=violations, conclusive=bool(violations)
            )

        unheld = sorted({unit for one in solved for unit in one.unheld})
        if unheld:  # Such a dose is too small to hold its pH in every condition, so it is written as a constant.
            return self._finish(branch, subproblem, segments, (*fixed_doses, *unheld))

        names = [group[0].name for group in layout.membranes]
        case = case_of(brief, layout, names, solution.decisions, segments)
        case["membranes"] = {name: table for name, table in brief.shared.get("membranes", {}).items() if name in names}
        _size_pumps(brief, case, superstructure, solved)
        hold_ph(case, dict(zip(superstructure.held, solved[0].ph.values.tolist(), strict=True)))
        try:
            result = Flowsheet.from_dict(case).simulate()
        except SolveError:
            return INCONCLUSIVE
        codes = [warning.code for warning in result.warnings]
        if segments is None and "coarse-segments" in codes:
            return self._finish(branch, subproblem, _FINER_SEGMENTS, fixed_doses)
        if any(code.startswith(_DISQUALIFYING_WARNINGS) for code in codes):
            return INCONCLUSIVE
        if subproblem.goal == BEST:
            if any(result[limit.path] > limit.most for limit in brief.quality):
                return INCONCLUSIVE
            # The case's cost already allows for the mean condition, but its specific energy does not.
            factor = 1.0 if brief.minimises_cost else case["cost"].get(MEAN_POWER_FACTOR, 1.0)
            solution = replace(solution, objective=result[brief.objective] * factor)
        return FinishedDesign(
            branch,
            solution,
            case,
            recovery=result["recovery"],
            capital=result["cost.capital"],
            operating=result["cost.operating"],
            worst=_worst_values(brief, superstructure, solved),
            next_point_effect=_next_point_effect(solver, solved, solution.decisions),
        )

    def _fixed_equipment(self, branch: Branch, ranges: Ranges, present: Ranges) -> Ranges:
        """The ranges of a design that has the whole vessels of a relaxed optimum, and only the `present` options."""
        optional = options(self._brief, branch.layout)
        fixed = {name: span for name, span in without_totals(ranges).items() if name not in optional}
        fixed |= present
        for name in branch.layout.vessel_decisions:
            count = round(branch.optimum.decisions[name])
            fixed[name] = (count, count)
        return fixed


def _size_pumps(brief: Brief, case: Raw, superstructure: Superstructure, solved: list[SolvedCondition]) -> None:
    """Give a case's ideal pumps the efficiencies that go with their duty in the mean condition.

    The case holds one condition. Two factors on its power give it the pumps of the worst corner,
    and the energy of the mean.
    """
    drawn = []  # by pump, and then by condition
    for pump in pumps_in(case):
        flows = superstructure.read(f"{pump}.flow", solved)
        hydraulic_powers = superstructure.read(f"{pump}.power", solved)
        efficiencies = pump_efficiencies(brief, pump, flows[0], hydraulic_powers[0])
        efficiency, motor_efficiency = (round(value, 6) for value in efficiencies)
        case["units"][pump]["efficiency"] = efficiency
        if motor_efficiency < 1:
            case["units"][pump]["motor_efficiency"] = motor_efficiency
        drawn.append([power / (efficiency * motor_efficiency) for power in hydraulic_powers])

    written = brief.conditions.index(brief.written_condition)
    written_power = sum(powers[written] for powers in drawn)
    if brief.has_corners and written_power > 0:
        case["cost"] = case["cost"] | {
            PEAK_POWER_FACTOR: round(sum(max(powers) for powers in drawn) / written_power, 6),
            MEAN_POWER_FACTOR: round(sum(powers[0] for powers in drawn) / written_power, 6),
        }


def _worst_values(brief: Brief, superstructure: Superstructure, solved: list[SolvedCondition]) -> dict[str, float]:
    worst = {limit.path: max(superstructure.read(limit.path, solved)) for limit in brief.quality}
    stages = superstructure.plant.layout.stages
    worst["pressure"] = max(max(superstructure.read(f"{stage}.inlet.pressure", solved)) for stage in stages)
    return worst


def _next_point_effect(solver: SubproblemSolver, solved: list[SolvedCondition], decisions: dict[str, float]) -> float:
    """What the objective gains if the same equipment recovers one point more, whatever its limits."""
    here, _ = solver.outputs(solved)
    # The plant's recovery is not always the decision, but their reciprocals differ by a constant.
    recovery = here[PLANT_RECOVERY]
    reciprocal = 1 / decisions[RECOVERY] + 1 / (recovery + RECOVERY_POINT) - 1 / recovery
    solved_there = solver.simulate(decisions | {RECOVERY: 1 / reciprocal}) if reciprocal > 1 else None
    if solved_there is None:
        return math.nan
    there, _ = solver.outputs(solved_there)
    return float(there[OBJECTIVE] - here[OBJECTIVE])
