"""A branch of the search, how it divides, and the work that a worker does on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from roflow.analysis.design.brief import Brief
from roflow.analysis.design.layouts import RECYCLE, Layout, case_of, vessel_totals
from roflow.analysis.design.relaxation import Answer, Box, Relaxation
from roflow.case.catalogue import Raw
from roflow.errors import SolveError
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.design_limits import SECOND_PASS_WATER
from roflow.solver.kernel import Vector

LEAST_BOOST, LEAST_RECYCLE = 1.0, 0.05  # anything less is not worth its pump or its pipe
_WHOLE = 1e-4
_MOST_COMPILED = 100


@dataclass(frozen=True, eq=False)
class Branch:
    """The designs of `layout` within `box`. None of them is better than `bound`."""

    root: Layout  # with the whole families, as it is compiled
    layout: Layout
    bound: float = 0.0
    box: Box = field(default_factory=dict)
    depth: int = 0
    start: Vector | None = None
    values: dict[str, float] | None = None  # of its relaxed optimum, once that is known

    def parts(self, brief: Brief) -> list["Branch"] | None:
        """Smaller branches that exclude the relaxed optimum, or None if that is a real design."""
        if layouts := self.layout.split():
            return self._children(brief, [replace(self, layout=layout) for layout in layouts])
        for path, below, above in self._cuts():
            return self._children(brief, [self._narrowed(path, 0.0, below), self._narrowed(path, above, math.inf)])
        return None

    def remainder(self, brief: Brief) -> list["Branch"]:
        """Every design of the branch but its relaxed optimum, for when that fails at full resolution."""
        assert self.values is not None
        parts, same = [], self
        for path in (f"{stage}.vessels" for stages in self.layout.passes for stage in stages):
            count = round(self.values[path])
            parts += [same._narrowed(path, 0.0, count - 1), same._narrowed(path, count + 1, math.inf)]
            same = same._narrowed(path, count, count)
        for path, least in _optional(self.layout).items():
            if path in self.values:
                absent, present = same._narrowed(path, 0.0, 0.0), same._narrowed(path, least, math.inf)
                same, other = (present, absent) if self.values[path] > _WHOLE else (absent, present)
                parts.append(other)
        return self._children(brief, parts)

    def _narrowed(self, path: str, low: float, high: float) -> "Branch":
        least, most = self.box.get(path, (1.0 if path.endswith(".vessels") else 0.0, math.inf))
        return replace(self, box={**self.box, path: (max(low, least), min(high, most))})

    def _children(self, brief: Brief, parts: list["Branch"]) -> list["Branch"]:
        possible = [part for part in parts if all(low <= high for low, high in part.box.values())]
        return [replace(part, depth=self.depth + 1, values=None) for part in possible if part.has_room(brief)]

    def has_room(self, brief: Brief) -> bool:
        """Whether whole numbers of vessels, tapering, can give each pass an average flux within its limits."""
        totals = vessel_totals(brief, self.layout)
        for number, (stages, (fewest, most)) in enumerate(zip(self.layout.passes, totals, strict=True), start=1):
            lows, highs = zip(*(self.box.get(f"{stage}.vessels", (1, most)) for stage in stages), strict=True)
            lows = tuple(max(lows[index:]) for index in range(len(stages)))
            highs = tuple(min(highs[: index + 1]) for index in range(len(stages)))
            low, high = self.box.get(f"passes.{number}.vessels", (fewest, most))
            tapers = all(a <= b for a, b in zip(lows, highs, strict=True))
            if not tapers or max(low, fewest, sum(lows)) > min(high, most, sum(highs)):
                return False
        return True

    def _cuts(self) -> Iterator[tuple[str, float, float]]:
        assert self.values is not None
        totals = [f"passes.{number}.vessels" for number in range(len(self.layout.stages), 0, -1)]
        for path in (*totals, *(f"{stage}.vessels" for stages in self.layout.passes for stage in stages[::-1])):
            if abs(self.values[path] - round(self.values[path])) > _WHOLE:
                yield path, math.floor(self.values[path]), math.ceil(self.values[path])
        for path, least in _optional(self.layout).items():
            if _WHOLE < self.values.get(path, 0.0) < least - _WHOLE:
                yield path, 0.0, least


class Finished(NamedTuple):
    answer: Answer
    case: Raw | None = None  # None if the branch holds no design after all


class Workshop:
    """Each worker has one. It compiles a layout once and solves it for many branches."""

    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self._compiled = lru_cache(_MOST_COMPILED)(Relaxation)

    def __reduce__(self) -> tuple[type, tuple[Brief]]:
        return Workshop, (self._brief,)

    def floor(self, task: tuple[Layout, bool]) -> Answer:
        """Of a first pass, or of a second pass that is fed pure water."""
        layout, second = task
        brief = self._brief
        if not second:
            return self._compiled(brief, layout).floor(layout)
        shared = brief.shared | {"checks": {"water_type": SECOND_PASS_WATER} | _own_checks(brief)}
        alone = replace(brief, shared=shared, feed=_pure(brief.feed), salinity=0, quality=(), min_recovery=None)
        pure = layout._replace(membranes=(tuple(candidate.without_solutes() for candidate in layout.membranes[0]),))
        return Relaxation(replace(alone, boosters=False, recycle=False), pure).floor(pure)

    def work(self, task: tuple[Branch, bool]) -> Answer | Finished:
        """Bound a new branch, or finish one whose relaxed optimum is a real design."""
        branch, purest = task
        if branch.values is not None:
            return self._finish(branch.layout, branch.values, purest)
        relaxation = self._compiled(self._brief, branch.root)
        return (relaxation.purest if purest else relaxation.best)(branch.layout, branch.box, branch.start)

    def _finish(self, layout: Layout, values: dict[str, float], purest: bool) -> Finished:
        """Optimise the real plant at full resolution, and run its case as a user would."""
        brief, optional = self._brief, _optional(layout)
        counts = {path: round(value) for path, value in values.items() if path.endswith(".vessels")}
        kept = {path: value for path, value in values.items() if path not in optional or value > _WHOLE} | counts
        relaxation = Relaxation(brief, layout, kept)
        box = {path: (float(n), float(n)) for path, n in counts.items() if not path.startswith("passes.")}
        box |= {path: (least, math.inf) for path, least in optional.items() if path in kept}
        answer = (relaxation.purest if purest else relaxation.best)(layout, box, None)
        if answer.value == math.inf:
            return Finished(replace(answer, x=None, excess=None))
        names = [family[0].name for family in layout.membranes]
        case = case_of(brief, layout, names, answer.values)
        case["membranes"] = {name: table for name, table in brief.shared.get("membranes", {}).items() if name in names}
        try:
            result = Flowsheet.from_dict(case).simulate()
        except SolveError:
            return Finished(Answer(math.inf, settled=False))
        sound = not any(warning.code.startswith("design-") for warning in result.warnings)
        sound &= purest or all(result[limit.path] <= limit.most for limit in brief.quality)
        if not sound:
            return Finished(Answer(math.inf, settled=False))
        return Finished(answer, case)


def _optional(layout: Layout) -> dict[str, float]:
    """The settings that are either absent or at least so large."""
    return {RECYCLE: LEAST_RECYCLE} | dict.fromkeys(layout.boosts, LEAST_BOOST)


def _pure(feed: Raw) -> Raw:
    return {key: value for key, value in feed.items() if key == "temperature"}


def _own_checks(brief: Brief) -> Raw:
    """The brief's own limits reach the second pass only if its water type is that pass's."""
    checks: Raw = brief.shared["checks"]
    return checks if checks["water_type"] == SECOND_PASS_WATER else {}
