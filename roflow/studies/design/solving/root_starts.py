"""Start each layout from the optimum of a similar one. Energy recovery, for one, hardly moves the decisions."""

from roflow.studies.design.solving.subproblem import Subproblem, SubproblemSolution
from roflow.studies.design.space.layouts import DesignLayout


class RootStarts:
    """The optima of the whole layouts that one worker has solved."""

    def __init__(self) -> None:
        self._optima: dict[object, dict[DesignLayout, SubproblemSolution]] = {}

    def remember(self, subproblem: Subproblem, solution: SubproblemSolution) -> None:
        """Keep a solution. That of a plant which violates its limits is the nearest miss, and serves too."""
        if solution.decisions:
            optima = self._optima.setdefault(_family(subproblem), {})
            optima.pop(subproblem.layout, None)
            optima[subproblem.layout] = solution

    def improved(self, subproblem: Subproblem) -> Subproblem:
        """The subproblem with the start and the binding conditions of the nearest layout, if there is one."""
        layout = subproblem.layout
        optima = self._optima.get(_family(subproblem))
        if not optima:
            return subproblem
        nearest = min(reversed(optima), key=lambda other: abs(other.elements - layout.elements))
        solution = optima[nearest]
        start = dict(solution.decisions)
        for name in layout.vessel_decisions:
            start[name] *= nearest.elements / layout.elements
        return subproblem._replace(start=start, conditions=(*subproblem.conditions, *solution.conditions))


def _family(subproblem: Subproblem) -> object:
    """What subproblems have in common whose optima lie near each other."""
    layout = subproblem.layout
    plant = layout.stages, layout.membranes, layout.pressure_source, layout.antiscalant, bool(layout.front_elements)
    absent = frozenset(name for name, span in subproblem.ranges.items() if span == (0, 0))
    return plant, absent, subproblem.goal, subproblem.limits_quality, subproblem.mean_only
