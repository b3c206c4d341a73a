"""Best-first branch and bound over layouts, membranes, vessels and options."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from roflow.studies.design.branches import BOOSTERS, ENERGY_RECOVERY, NEGLIGIBLE, Branch
from roflow.studies.design.first_passes import FirstPassBounds, feed_pressure_binds
from roflow.studies.design.rounding import usual_first
from roflow.studies.design.solving.subproblem import BEST, OUTLAY_ERROR, LimitInCondition, SubproblemSolution
from roflow.studies.design.space.brief import Brief
from roflow.studies.design.space.layouts import BLEND, LET_DOWN, PUMP, DesignLayout, layouts
from roflow.studies.design.worker import BranchTask, DesignWorker, FinishedDesign, FirstPassTask
from roflow.studies.options import Progress
from roflow.studies.parallel.workers import Workers

# Bounds that are this close, relatively, count as equal. The branch nearest to a design then goes first.
GAP = 0.001
# Several branches for each worker even out their lengths, at the price of a few that were not needed.
_BRANCHES_A_WORKER = 3
# Once this share of the budget is spent, the search goes depth first, so as to finish some designs.
_DEPTH_FIRST_FROM = 0.8
_ALL_DEVICES = frozenset((ENERGY_RECOVERY, BOOSTERS))

# A search of more layouts than this first rounds a usual one, so as to have a design if it is stopped.
_FEW_LAYOUTS = 12
_MOST_FIRST_ROUNDINGS = 6
# Once this share of the time limit has passed, the most promising branches are rounded too.
_ROUND_AGAIN_FROM = 0.6

# What stops a search early, other than its budget.
TIME_LIMIT = "time limit"
INTERRUPT = "interrupt"

#: The share by which each of some limits is violated.
Violations = dict[LimitInCondition, float]


class _OutOfTimeError(Exception):
    """The search has reached its time limit."""


def worst_violation(violations: Violations) -> float:
    return max(violations.values())


@dataclass
class SearchRecord:
    """What a search did.

    Attributes
    ----------
    layouts, branches
        How many were considered, and how many were solved.
    inconclusive
        The number of branches that could not be solved, and may hold a better design than those found.
    cut_short
        Whether the budget ended the search.
    stopped_by
        `TIME_LIMIT` or `INTERRUPT`, if either ended it.
    bound
        No design that the search has yet to find has a lower objective than this.
    least_violations
        By the number of passes, the violations of the infeasible plant that came nearest to its limits.
    """

    layouts: int = 0
    branches: int = 0
    inconclusive: int = 0
    cut_short: bool = False
    stopped_by: str = ""
    bound: float = 0.0
    least_violations: dict[int, Violations] = field(default_factory=dict)

    def note_violations(self, layout: DesignLayout, solution: SubproblemSolution) -> None:
        if solution.violations:
            passes = len(layout.stages)
            so_far = self.least_violations.get(passes, solution.violations)
            self.least_violations[passes] = min(so_far, solution.violations, key=worst_violation)


class _Incumbent(NamedTuple):
    """A design that has been found. Bounds are coarse, so it is compared with them by `level`, not its objective."""

    level: float
    design: FinishedDesign


class _Ranking:
    """The best designs so far that have no devices but those `allowed`, and what a branch must beat to join them."""

    def __init__(
        self,
        incumbents: list[_Incumbent],
        allowed: frozenset[str],
        keep: int,
        gap: float,
        bound_of: Callable[[Branch], float],
    ) -> None:
        self._bound_of = bound_of
        self._allowed = allowed
        self._gap = gap
        self._by_class: dict[DesignLayout, _Incumbent] = {}
        for incumbent in sorted(incumbents, key=lambda one: one.design.solution.objective):
            branch = incumbent.design.branch
            if branch.devices <= allowed:
                self._by_class.setdefault(branch.layout.ranking_class, incumbent)
        best = list(self._by_class.values())[:keep]
        self.designs = [incumbent.design for incumbent in best]
        self.is_full = len(best) == keep
        self._cutoff = max(incumbent.level for incumbent in best) if self.is_full else math.inf

    def may_improve(self, branch: Branch) -> bool:
        """Whether the branch may hold a design that beats both the last in the ranking and the best of its class."""
        cutoff = self._cutoff
        same_class = self._by_class.get(branch.layout.ranking_class)
        if same_class is not None:
            cutoff = min(cutoff, same_class.level)
        return self._bound_of(branch) < cutoff * (1 - self._gap) and branch.devices <= self._allowed


class BranchAndBound:
    """One search of a brief's layouts for one goal.

    It stops at the `deadline`, a time of `time.monotonic`. `announce` is called with each design
    that is the best so far.
    """

    def __init__(
        self,
        brief: Brief,
        workers: Workers,
        progress: Progress | None,
        deadline: float,
        goal: str = BEST,
        announce: Callable[[FinishedDesign], None] | None = None,
    ) -> None:
        self._deadline = deadline
        self._round_again_at = math.inf
        if goal == BEST and deadline < math.inf:
            self._round_again_at = deadline - (1 - _ROUND_AGAIN_FROM) * brief.choices.time_limit
        self._announce = announce
        self._best_so_far = math.inf
        # The designs that rounding gave. They bound nothing, and are ranked only if the search ends early.
        self._rounded: list[_Incumbent] = []
        self._brief = brief
        self._workers = workers
        self._progress = progress
        self._goal = goal
        self._gap = GAP if goal == BEST else 10 * GAP
        self._most_branches = brief.choices.budget
        self.record = SearchRecord()
        self._first_passes = FirstPassBounds(brief)
        self._open: list[Branch] = []
        self._inconclusive: list[Branch] = []
        self._inconclusive_that_matter: set[Branch] = set()
        self._incumbents: list[_Incumbent] = []
        self._let_down_layouts: set[DesignLayout] = set()
        # For some sets of devices, the best design that has no others. A device pays back against one of these.
        self._best_with: dict[frozenset[str], FinishedDesign] = {}

    def search(self, keep: int) -> list[FinishedDesign]:
        """Return the best design of each of the `keep` best classes of layout, the best first."""
        try:
            self._search(keep)
        except _OutOfTimeError:
            self.record.stopped_by = TIME_LIMIT
        except KeyboardInterrupt:
            if self._goal != BEST or not (self._incumbents or self._rounded):
                raise
            self.record.stopped_by = INTERRUPT
        self.record.inconclusive = len(self._inconclusive_that_matter)
        found = self._incumbents
        if self.record.stopped_by or self.record.cut_short:
            found = found + self._rounded
        if not self.record.stopped_by:
            self._report_progress(waiting=0)
        return _Ranking(found, _ALL_DEVICES, keep, self._gap, self._first_passes.bound_of).designs

    def _search(self, keep: int) -> None:
        roots = self._roots()
        has_time_limit = self._deadline < math.inf
        if self._goal == BEST and (has_time_limit or len(roots) > _FEW_LAYOUTS):
            self._round_first(roots)
        self._add_roots(roots)
        if self._goal == BEST and has_time_limit:
            self._bound_every_root()
        if self._goal == BEST and self._brief.max_payback is not None:
            for allowed in (frozenset[str](), frozenset([BOOSTERS]), frozenset([ENERGY_RECOVERY])):
                best = self._explore(allowed, keep=1)
                if best:
                    self._best_with[allowed] = best[0]
        self._explore(_ALL_DEVICES, keep)

    def best_without(self, devices: frozenset[str]) -> dict[str, FinishedDesign]:
        """For each of these devices, the best design without it, against which it must pay back."""
        remaining = {ENERGY_RECOVERY: frozenset([BOOSTERS]), BOOSTERS: devices - {BOOSTERS}}
        return {
            device: self._best_with[remaining[device]]
            for device in sorted(devices)
            if remaining[device] in self._best_with
        }

    def _roots(self) -> list[Branch]:
        """A branch for each layout that can hold the flow."""
        brief = self._brief
        roots = [Branch(layout, mean_only=brief.has_corners) for layout in layouts(brief)]
        self.record.layouts += len(roots)
        roots = [root for root in roots if root.fits_whole_vessels(brief)]
        return usual_first(brief, roots) if self._deadline < math.inf else roots

    def _round_first(self, roots: list[Branch]) -> None:
        """Round the most usual layouts until one gives a design. The time limit does not stop this.

        Plants of one pass come first, until one of them fails for the quality of its product.
        """
        untried = usual_first(self._brief, roots)
        limits_on_product = {limit.name for limit in self._brief.quality}
        for _ in range(_MOST_FIRST_ROUNDINGS):
            if not untried:
                return
            outcome = self._round(untried.pop(0))
            if isinstance(outcome, FinishedDesign):
                return
            # A plant that blends in raw water has quality to spare, whatever limits it violates.
            is_too_salty = any(limit.name in limits_on_product for limit in outcome.violations)
            if is_too_salty and outcome.decisions.get(BLEND, 0.0) < NEGLIGIBLE:
                untried.sort(key=lambda root: not root.layout.has_second_pass)

    def _round(self, branch: Branch) -> FinishedDesign | SubproblemSolution:
        (outcome,) = self._workers.map(DesignWorker.rounded_design, [branch])
        if isinstance(outcome, FinishedDesign):
            self._rounded.append(_Incumbent(outcome.solution.objective, outcome))
            self._note_design(outcome)
        return outcome

    def _note_design(self, design: FinishedDesign) -> None:
        if self._announce and design.solution.objective < self._best_so_far * (1 - 1e-6):
            self._best_so_far = design.solution.objective
            self._announce(design)

    def _mind_the_time(self, promising: list[Branch]) -> None:
        """Stop at the deadline. Some time before it, round those of these branches that have the lowest bounds."""
        bounded = [branch for branch in promising if branch.start]
        if bounded and time.monotonic() > self._round_again_at:
            self._round_again_at = math.inf
            by_class: dict[DesignLayout, Branch] = {}
            for branch in sorted(bounded, key=lambda one: one.bound or math.inf):
                by_class.setdefault(branch.layout.ranking_class, branch)
            for branch in list(by_class.values())[: self._brief.keep]:
                if time.monotonic() < self._deadline:
                    self._round(branch)
        if time.monotonic() > self._deadline:
            raise _OutOfTimeError

    def _bound_every_root(self) -> None:
        """Solve the roots that have no bound yet, so that a search that is stopped can state its gap."""
        tasks = [BranchTask(root, BEST, math.inf) for root in self._open if not root.bound]
        outcomes = self._workers.map(DesignWorker.work_on, tasks)
        for done, (task, outcome) in enumerate(zip(tasks, outcomes, strict=True), start=1):
            self._open.remove(task.branch)
            self._take_outcome(task.branch, outcome)
            self.record.branches += 1
            self._report_progress(waiting=len(self._open))
            if done < len(tasks):
                self._mind_the_time(self._open)

    def _add_roots(self, roots: list[Branch]) -> None:
        """Open these branches.

        Two passes do no better than the first on its own, so each such first pass is bounded once.
        """
        tasks = []
        if self._goal == BEST:
            first_passes = [root.layout.first_pass for root in roots if root.layout.has_second_pass]
            tasks = [FirstPassTask(layout) for layout in dict.fromkeys(first_passes)]
        without_recovery = [task for task in tasks if task.layout.erd == "none"]
        for group in (without_recovery, [task for task in tasks if task not in without_recovery]):
            unsettled = self._first_passes.settle_without_solving(group)
            for task, solution in self._solve_first_passes(unsettled, waiting=len(roots)):
                self.record.note_violations(task.layout, solution)
                if self._deadline < math.inf:
                    self._mind_the_time(self._first_passes.bounded(roots))
        self._open = self._first_passes.bounded(roots)

    def _solve_first_passes(
        self, tasks: list[FirstPassTask], waiting: int
    ) -> Iterator[tuple[FirstPassTask, SubproblemSolution]]:
        """Solve and keep each of these bounds. They do not count against the budget."""
        solutions = self._workers.map(DesignWorker.first_pass_bound, tasks)
        for done, (task, solution) in enumerate(zip(tasks, solutions, strict=True), start=1):
            self._first_passes.solutions[task] = solution
            self.record.branches += 1
            self._most_branches += 1
            self._report_progress(waiting=len(tasks) - done + waiting)
            yield task, solution

    def _narrow_first_passes(self, allowed: frozenset[str]) -> None:
        """Bound the first passes again for these devices. That pays only where one pass can meet the brief."""
        found = self._rounded + self._incumbents
        if any(not one.design.branch.layout.has_second_pass for one in found):
            tasks = self._first_passes.narrow(self._open, allowed, self._most_outlay)
            for _ in self._solve_first_passes(tasks, waiting=len(self._open)):
                self._mind_the_time(self._open)

    def _explore(self, allowed: frozenset[str], keep: int) -> list[FinishedDesign]:
        """Find the best designs that have no devices but those `allowed`. What is learnt serves the next call too."""
        batch_size = 1 if self._workers.count == 1 else _BRANCHES_A_WORKER * self._workers.count
        self._narrow_first_passes(allowed)
        while True:
            ranking = _Ranking(self._incumbents, allowed, keep, self._gap, self._first_passes.bound_of)
            waiting = [branch for branch in self._open if ranking.may_improve(branch)]
            self.record.bound = min((branch.bound for branch in self._open + self._inconclusive), default=math.inf)
            budget_left = self._most_branches - self.record.branches
            depth_first = budget_left <= (1 - _DEPTH_FIRST_FROM) * self._brief.choices.budget
            if depth_first and waiting:
                self.record.cut_short = True
            # The last of the budget serves only to fill the final ranking.
            has_enough = depth_first and (ranking.is_full or allowed != _ALL_DEVICES)
            if not waiting or budget_left <= 0 or has_enough:
                self._inconclusive_that_matter.update(filter(ranking.may_improve, self._inconclusive))
                return ranking.designs

            self._mind_the_time(self._open)
            self._open = [branch for branch in self._open if not ranking.may_improve(branch)]
            self._sort(waiting, depth_first)
            tasks = self._take_tasks(waiting, min(batch_size, budget_left), ranking)
            self._open += waiting
            for task, outcome in zip(tasks, self._workers.map(DesignWorker.work_on, tasks), strict=True):
                self._take_outcome(task.branch, outcome)
                self.record.branches += 1
                self._report_progress(waiting=len(waiting) + 1)

    def _sort(self, branches: list[Branch], depth_first: bool) -> None:
        """Put the most promising branch last."""

        def priority(branch: Branch) -> tuple[float, ...]:
            best_first = (self._rounded_bound(branch), -branch.depth, branch.bound)
            return (-branch.depth, *best_first) if depth_first else best_first

        branches.sort(key=priority, reverse=True)

    def _take_tasks(self, waiting: list[Branch], most: int, ranking: _Ranking) -> list[BranchTask]:
        """Take work off the end of the sorted list. A branch that only needs dividing goes back as its parts."""
        tasks: list[BranchTask] = []
        while waiting and len(tasks) < most:
            branch = waiting.pop()
            most_outlay = self._most_outlay(branch)
            if branch.relaxed is None or branch.relaxed.outlay > most_outlay * (1 + OUTLAY_ERROR):
                tasks.append(BranchTask(replace(branch, relaxed=None), self._goal, most_outlay))
                continue

            parts = branch.divide(self._brief, bound_is_objective=self._goal == BEST)
            if parts is None:
                # Its optimum is a real design. That is finished only when nothing ahead of it could be better.
                if tasks:
                    waiting.append(branch)
                else:
                    tasks.append(BranchTask(branch, self._goal, most_outlay))
                break

            all_are_next = True
            for part in reversed(parts):
                if ranking.may_improve(part) and self._rounded_bound(part) <= self._rounded_bound(branch):
                    waiting.append(part)
                else:
                    self._open.append(part)
                    all_are_next = False
            if not tasks and not all_are_next:
                break  # The list must be sorted again.
        return tasks

    def _most_outlay(self, branch: Branch) -> float:
        """The outlay above which one of the branch's devices would not pay back in time."""
        rivals = self.best_without(branch.devices).values()
        return min((self._brief.outlay(rival.capital, rival.operating) for rival in rivals), default=math.inf)

    def _take_outcome(self, branch: Branch, outcome: SubproblemSolution | FinishedDesign) -> None:
        solution = outcome.solution if isinstance(outcome, FinishedDesign) else outcome
        if branch.layout.pressure_source == PUMP and feed_pressure_binds(self._brief, solution):
            self._add_let_down_root(branch)
        self.record.note_violations(branch.layout, solution)
        if not solution.conclusive:
            self._inconclusive.append(branch)

        was_regrouped = False
        if isinstance(outcome, FinishedDesign):
            self._incumbents.append(_Incumbent(max(branch.bound, solution.objective * (1 - GAP)), outcome))
            self._note_design(outcome)
            was_regrouped = outcome.branch.layout.elements != branch.layout.elements
        elif solution.is_feasible:
            bounded = replace(
                branch,
                bound=max(branch.bound, solution.objective),
                start=solution.decisions,
                relaxed=None if branch.mean_only else solution,
                conditions=solution.conditions,
                mean_only=False,
            )
            self._open.append(bounded)
        elif solution.bound < math.inf:
            self._open.append(branch.stricter(solution))

        # If finishing gave a worse design than the bound promised, or one of another layout, the branch goes on.
        fell_short = solution.objective > branch.bound * (1 + GAP + self._gap)
        if branch.relaxed is not None and (was_regrouped or fell_short):
            self._open += branch.without_optimum(self._brief, finished=solution)

    def _add_let_down_root(self, branch: Branch) -> None:
        """Try the layout behind a valve. To throw the feed's pressure away helps only where it is in the way."""
        layout = branch.layout._replace(pressure_source=LET_DOWN)
        if layout not in self._let_down_layouts:
            self._let_down_layouts.add(layout)
            self._open.append(Branch(layout, start=branch.start))

    def _rounded_bound(self, branch: Branch) -> float:
        """The logarithm of a branch's bound, in whole gaps."""
        bound = self._first_passes.bound_of(branch)
        if bound == math.inf:
            return bound
        return math.floor(math.log(bound) / self._gap) if bound > 0 else -math.inf

    def _report_progress(self, waiting: int) -> None:
        if self._progress:
            self._progress(self.record.branches, self.record.branches + waiting)
