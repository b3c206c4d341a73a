"""Best-first branch and bound over layouts, membranes and vessels."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from roflow.analysis.design.branches import Branch, Finished, Workshop
from roflow.analysis.design.brief import Brief
from roflow.analysis.design.layouts import Layout, layouts
from roflow.analysis.design.relaxation import COARSE_ERROR, Answer
from roflow.analysis.options import Progress
from roflow.analysis.parallel.workers import Workers
from roflow.case.catalogue import Raw

GAP = 0.001  # bounds this close count as equal, and then the branch nearest to a design goes first
_EACH_WORKER = 4  # branches at a time, which evens out their lengths at the price of a few that were not needed
_HURRY = 0.8  # the share of the budget after which the search only finishes designs


class Found(NamedTuple):
    value: float
    case: Raw
    binding: tuple[str, ...]


@dataclass
class Tally:
    layouts: int = 0
    solved: int = 0  # branches
    unsettled: int = 0
    cut_short: bool = False
    impure: list[Branch] = field(default_factory=list)  # dropped for their product alone; bounded by their excess
    missed: list[dict[str, float]] = field(default_factory=list)  # by the branches that were dropped otherwise


class Tree:
    def __init__(self, brief: Brief, workers: Workers, progress: Progress | None) -> None:
        self._brief, self._workers, self._progress = brief, workers, progress
        self.tally = Tally()

    def roots(self) -> list[Branch]:
        """A branch for each layout that can hold the flow. It is no better than its passes would be on their own."""
        brief = self._brief
        every = [Branch(layout, layout) for passes in brief.passes for layout in layouts(brief, passes)]
        self.tally.layouts += len(every)
        roomy = [branch for branch in every if branch.has_room(brief)]
        tasks = list(dict.fromkeys(task for branch in roomy for task in _passes_of(branch.layout)))
        floors = {}
        for task, answer in zip(tasks, self._workers.map(Workshop.floor, tasks), strict=True):
            floors[task] = answer
            self.tally.missed += [answer.missed] if answer.missed else []
            self._count(len(tasks) - len(floors) + len(roomy))
        roots = []
        for branch in roomy:
            answers = [floors[task] for task in _passes_of(branch.layout)]
            bound = sum(answer.value for answer in answers if answer.settled)
            roots.append(replace(branch, bound=bound, start=answers[0].x if len(answers) == 1 else None))
        return [root for root in roots if root.bound < math.inf]

    def search(self, branches: list[Branch], keep: int, purest: bool = False, gap: float = GAP) -> list[Found]:
        """The best design of each of the `keep` best layouts. With `purest`, the best is the one of least excess."""
        found: dict[Layout, Found] = {}
        budget, before = self._brief.budget, self.tally.solved
        at_once = 1 if self._workers.count == 1 else _EACH_WORKER * self._workers.count
        while True:
            best = sorted(found.values(), key=lambda design: design.value)[:keep]
            cutoff = best[-1].value * (1 + COARSE_ERROR - gap) if len(best) == keep else math.inf
            branches = [branch for branch in branches if branch.bound < cutoff and branch.layout not in found]
            spent = self.tally.solved - before
            hurried = spent >= _HURRY * budget
            self.tally.cut_short |= hurried and bool(branches)
            if not branches or spent >= budget or (hurried and len(best) == keep):
                self._count(0, 0)
                return best
            branches.sort(key=lambda b: (-b.depth * hurried, _level(b.bound, gap), -b.depth, b.bound), reverse=True)
            batch = self._next(branches, min(at_once, budget - spent))
            outcomes = self._workers.map(Workshop.work, [(branch, purest) for branch in batch])
            for branch, outcome in zip(batch, outcomes, strict=True):
                answer = outcome.answer if isinstance(outcome, Finished) else outcome
                if isinstance(outcome, Finished) and outcome.case:
                    found[branch.layout] = Found(answer.value, outcome.case, answer.binding)
                elif answer.value < math.inf:
                    bound = max(branch.bound, answer.value)
                    branches.append(replace(branch, bound=bound, start=answer.x, values=answer.values))
                else:
                    self._drop(branch, answer)
                    branches += branch.remainder(self._brief) if isinstance(outcome, Finished) else []
                self._count(len(branches))

    def _next(self, branches: list[Branch], most: int) -> list[Branch]:
        """Take work off the end of the sorted list. A branch that only needs dividing goes back as its parts."""
        batch: list[Branch] = []
        while branches and len(batch) < most:
            branch = branches.pop()
            if branch.values is None:
                batch.append(branch)
            elif (parts := branch.parts(self._brief)) is not None:
                branches += reversed(parts)
            elif batch:  # a design is finished only when nothing ahead of it could be better
                branches.append(branch)
                break
            else:
                batch.append(branch)
        return batch

    def _drop(self, branch: Branch, answer: Answer) -> None:
        self.tally.unsettled += not answer.settled
        self.tally.missed += [answer.missed] if answer.missed else []
        if answer.excess is not None:
            self.tally.impure.append(replace(branch, bound=answer.excess, start=answer.x, values=answer.values or None))

    def _count(self, waiting: int, solved: int = 1) -> None:
        self.tally.solved += solved
        if self._progress:
            self._progress(self.tally.solved, self.tally.solved + waiting)


def _level(bound: float, gap: float) -> float:
    return math.floor(math.log(bound) / gap) if bound > 0 else -math.inf


def _passes_of(layout: Layout) -> list[tuple[Layout, bool]]:
    """Each pass as a plant of its own, and whether it is the second."""
    return [
        (Layout(layout.elements, "none" if index else layout.erd, (stages,), (family,)), bool(index))
        for index, (stages, family) in enumerate(zip(layout.stages, layout.membranes, strict=True))
    ]
