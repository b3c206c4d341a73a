"""Bound plants of two passes by their first pass alone, which many layouts share and which is quicker to solve."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from roflow.studies.design.branches import BOOSTERS, NEGLIGIBLE, Branch
from roflow.studies.design.solving.constraints import PUMP_LIFTS, RECYCLE_RETURNS, SECOND_CONCENTRATE_RETURNS
from roflow.studies.design.solving.subproblem import SubproblemSolution
from roflow.studies.design.space.brief import Brief
from roflow.studies.design.space.layouts import DesignLayout, usual_decisions
from roflow.studies.design.worker import FINISHING_DECISIONS, FirstPassTask

# The limits that bind when the feed has too much pressure.
_FEED_PRESSURE_LIMITS = {PUMP_LIFTS, RECYCLE_RETURNS, SECOND_CONCENTRATE_RETURNS}
# Energy recovery cannot mend a limit that is missed by more than this share. The mixing in a pressure
# exchanger changes a violation by only about a third as much.
_CLEAR_MISS = 0.03
# Energy recovery is assumed to lower the objective to no less than this share of its value without any.
_LEAST_SHARE_WITH_RECOVERY = 0.3


def feed_pressure_binds(brief: Brief, solution: SubproblemSolution) -> bool:
    """Whether a plant is held back because its feed has too much pressure."""
    return brief.is_pressurised and any(limit.name in _FEED_PRESSURE_LIMITS for limit in solution.binding)


class FirstPassBounds:
    """The optima of first passes, and what they say of whole layouts.

    Attributes
    ----------
    solutions
        The caller adds the solution of each task that it has had solved.
    """

    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self.solutions: dict[FirstPassTask, SubproblemSolution] = {}
        self._narrower: dict[DesignLayout, FirstPassTask] = {}  # by the layout of two passes that it bounds

    def settle_without_solving(self, tasks: Iterable[FirstPassTask]) -> list[FirstPassTask]:
        """Settle each pass that is far from its limits without energy recovery, and return the other tasks.

        Energy recovery changes the pumps, and hardly the water at the membranes, so it cannot mend that.
        """
        unsettled = []
        for task in tasks:
            plain = self.solutions.get(task._replace(layout=task.layout._replace(erd="none")))
            if plain and self._is_bound(plain) and max(plain.violations.values(), default=0.0) > _CLEAR_MISS:
                self.solutions[task] = replace(plain, bound_if_stricter=_LEAST_SHARE_WITH_RECOVERY * plain.bound)
            else:
                unsettled.append(task)
        return unsettled

    def bounded(self, roots: Iterable[Branch]) -> list[Branch]:
        """The roots with the bounds that are known of their first passes, less those that are ruled out."""
        with_bounds = [self._with_bound(root) for root in roots]
        return [root for root in with_bounds if root.bound < math.inf]

    def narrow(
        self, branches: Iterable[Branch], allowed: frozenset[str], most_outlay: Callable[[Branch], float]
    ) -> list[FirstPassTask]:
        """From now on, bound only the designs that have no devices but those `allowed`, and that pay back.

        Returns the tasks that are to be solved for that.
        """
        self._narrower = {}
        for branch in branches:
            layout = branch.layout
            widest = self.solutions.get(FirstPassTask(layout.first_pass))
            is_unsolved_root = not branch.depth and branch.relaxed is None
            if not (is_unsolved_root and layout.has_second_pass and branch.devices <= allowed):
                continue
            if widest is None or not widest.is_feasible:
                continue
            is_boosted = any(widest.decisions.get(boost, 0.0) > NEGLIGIBLE for boost in layout.boost_decisions)
            task = FirstPassTask(layout.first_pass, BOOSTERS in allowed or not is_boosted, most_outlay(branch))
            if not task.may_boost or widest.outlay > task.most_outlay:
                self._narrower[layout] = task
        return [task for task in dict.fromkeys(self._narrower.values()) if task not in self.solutions]

    def bound_of(self, branch: Branch) -> float:
        """The lower bound on those of a branch's designs to which the search has been narrowed."""
        task = self._narrower.get(branch.layout)
        solution = None if task is None else self.solutions.get(task)
        if solution is None or not self._is_bound(solution):
            return branch.bound
        return max(branch.bound, solution.bound + self._second_pump())

    def _is_bound(self, solution: SubproblemSolution) -> bool:
        return solution.conclusive and not feed_pressure_binds(self._brief, solution)

    def _second_pump(self) -> float:
        """What the base price of the second pass's pump adds to the objective."""
        brief = self._brief
        added_objective, _ = brief.equipment_effect(brief.trains * brief.prices["pump_base_price"])
        return float(added_objective)

    def _with_bound(self, root: Branch) -> Branch:
        """Give a root the lower bound that was found for its first pass.

        The bound does not hold for a plant that may blend, since a blend is cheaper and raises the recovery.
        """
        brief = self._brief
        first_pass = self.solutions.get(FirstPassTask(root.layout.first_pass))
        if first_pass is None or not self._is_bound(first_pass):
            return root
        may_blend = bool(brief.choices.most_blend) and not root.layout.has_second_pass
        if not first_pass.is_feasible:
            if may_blend and brief.min_recovery:
                return root
            through_membranes = 1 - brief.choices.most_blend if may_blend else 1.0
            return replace(root, bound=through_membranes * first_pass.bound)

        bound = 0.0 if may_blend else first_pass.objective
        if root.layout.has_second_pass:
            bound += self._second_pump()
        start = usual_decisions(brief, root.layout)
        start |= {name: value for name, value in first_pass.decisions.items() if name not in FINISHING_DECISIONS}
        mean_only = root.mean_only and bool(brief.choices.most_blend)
        return replace(root, bound=bound, start=start, conditions=first_pass.conditions, mean_only=mean_only)
