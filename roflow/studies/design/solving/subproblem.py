"""Find the best plant of a branch, in which vessels are continuous and a membrane may be a mean of several.

The plant is solved in each of the brief's conditions at every trial point, so the optimiser sees
only the few decisions.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from roflow.plant.compiled import Vector
from roflow.studies.design.solving.constraints import (
    FIRST_CONSTRAINT,
    LOWER,
    OBJECTIVE,
    OUTLAY,
    PLANT_RECOVERY,
    PUMP_PRICE,
    RECYCLE_RETURNS,
    STABILISE,
    UPPER,
)
from roflow.studies.design.solving.decisions import DecisionVariables
from roflow.studies.design.solving.descent import DescentEnd, PointEvaluation, descend
from roflow.studies.design.solving.superstructure import SolvedCondition, Superstructure
from roflow.studies.design.space.brief import Brief
from roflow.studies.design.space.layouts import RECYCLE, DesignLayout, Ranges, usual_decisions
from roflow.studies.operation.ageing import SeasonAndAge

# The goals of a search. The first is the brief's objective. The others explain why nothing meets a brief.
BEST = "best"
PUREST = "purest"
MOST_RECOVERED = "most recovered"

# The error that is allowed for one segment an element, which is within about 0.1 % of the default.
COARSE_ERROR = 0.003
OUTLAY_ERROR = 2e-4  # The same for the outlay, most of which does not depend on the segments.

_MARGIN = 3e-7  # keeps a design on the right side of its limits once it is written and solved again
_COARSE_TOLERANCE = 2e-5  # of the objective
_FINE_TOLERANCE = 1e-8
_LEAST_MULTIPLIER = 1e-5  # of a limit that counts as binding
_HOPELESS_VIOLATION = 0.1  # To meet such a limit would multiply the objective by twenty or more.
_NORM_POWER = 30  # of the norm that stands in for the worst of several limits on the product
_SMALL_OBJECTIVE = 0.02  # USD/m3 or kWh/m3
_FAR_BELOW_SATURATION = 3.0  # units of a saturation index
_RECOVERY_FACTORS = (1.0, 0.7, 1.08, 0.4)  # on the usual recovery, for one start after another


class LimitInCondition(NamedTuple):
    """The name of a limit, and that of the condition in which it is meant, if it is meant in one."""

    name: str
    condition: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.condition})" if self.condition else self.name

    @property
    def is_on_scaling(self) -> bool:
        return self.name.startswith("design-scaling-")


class Subproblem(NamedTuple):
    """A layout whose continuous decisions are to be optimised.

    Attributes
    ----------
    ranges
        The range of every decision that the superstructure has.
    start
        Decisions to start from.
    goal
        `BEST`, `PUREST` or `MOST_RECOVERED`.
    most_outlay
        The outlay above which a device does not pay back in time.
    pump_base_price
        That part of the optional pumps' price, in USD, which does not go with their size.
    limits_quality
        Whether the limits on the product hold.
    conditions
        Those in which limits are likely to bind.
    mean_only
        Whether the limits hold in the mean condition alone, which gives a quicker and weaker bound.
    allowed_violation
        The share by which a bound's optimum may violate a limit, and still count as feasible.
    penalty_factor
        How many times the usual penalty a violation costs.
    """

    layout: DesignLayout
    ranges: Ranges
    start: Mapping[str, float] | None = None
    goal: str = BEST
    most_outlay: float = math.inf
    pump_base_price: float = 0.0
    limits_quality: bool = True
    min_recovery: float | None = None
    max_recovery: float | None = None
    conditions: tuple[SeasonAndAge, ...] = ()
    mean_only: bool = False
    allowed_violation: float = COARSE_ERROR
    penalty_factor: float = 1.0


@dataclass(frozen=True)
class SubproblemSolution:
    """The optimum of a subproblem, or the reason that it has none.

    Attributes
    ----------
    objective
        The value of the goal, which is the lower the better. It is infinite if there is no optimum.
    binding
        The limits that bind, the one with the largest multiplier first.
    violations
        If the limits cannot be met, those that are violated, and by what share.
    conditions
        Those in which limits bind.
    conclusive
        False if the subproblem was neither solved nor shown to have no solution.
    violation
        The share by which an optimum that counts as feasible violates its limits.
    bound_if_stricter
        If limits are violated, a greater penalty might yet meet them, but at no lower objective than this.
    """

    objective: float
    decisions: dict[str, float] = field(default_factory=dict)
    outlay: float = 0.0
    binding: tuple[LimitInCondition, ...] = ()
    violations: dict[LimitInCondition, float] = field(default_factory=dict)
    conditions: tuple[SeasonAndAge, ...] = ()
    conclusive: bool = True
    violation: float = 0.0
    bound_if_stricter: float = math.inf

    @property
    def is_feasible(self) -> bool:
        return self.objective < math.inf

    @property
    def bound(self) -> float:
        """No plant within the limits has a lower objective than this."""
        return min(self.objective, self.bound_if_stricter)


INCONCLUSIVE = SubproblemSolution(math.inf, conclusive=False)


class _ConstraintRow(NamedTuple):
    """A bound on one of the outputs of all conditions. See `DesignConstraint` for the last three."""

    limit: LimitInCondition
    output: int
    side: int
    bound: float
    scale: float = 0.0


class _ConstraintRows:
    """Turns the plant's outputs into the optimiser's constraints, which may not be positive."""

    def __init__(self, rows: list[_ConstraintRow], margins: list[float]) -> None:
        self.limits = [row.limit for row in rows]
        self._outputs = np.array([row.output for row in rows])
        self._sides = np.array([row.side for row in rows], dtype=float)
        self._bounds = np.array([row.bound for row in rows], dtype=float)
        scales = np.array([row.scale for row in rows], dtype=float)
        self._is_difference = scales > 0
        self._divisors = np.where(self._is_difference, scales, self._bounds)
        self._is_index = np.array([row.limit.is_on_scaling for row in rows])
        self._margins = np.array(margins)

    def at(self, outputs: Vector, derivatives: Vector) -> tuple[Vector, Vector]:
        """The constraints, and their derivatives by the plant's inputs."""
        values = outputs[self._outputs]
        ratios = np.where(self._is_difference, 1.0, np.maximum(values, 1e-9 * self._bounds) / self._divisors)
        excess = np.where(self._is_difference, (values - self._bounds) / self._divisors, np.log(ratios))
        by_value = self._sides / (ratios * self._divisors)

        # A saturation index is a logarithm. Its derivative has no bound where a dose brings the first
        # trace of an ion, and that would bar the dose. So far below its limit, the constraint follows
        # the saturation itself, joined on smoothly.
        far = self._is_index & (excess < -_FAR_BELOW_SATURATION)
        saturation = 10 ** (excess[far] + _FAR_BELOW_SATURATION)
        excess[far] = (saturation - 1) / math.log(10) - _FAR_BELOW_SATURATION
        by_value[far] *= saturation
        return self._sides * excess + self._margins, by_value[:, None] * derivatives[self._outputs]


class SubproblemSolver:
    """Solves one subproblem on a superstructure.

    With `full_resolution`, the answer is a design: the tolerance is tight, and the limits have a margin.
    """

    def __init__(
        self, brief: Brief, superstructure: Superstructure, subproblem: Subproblem, full_resolution: bool
    ) -> None:
        self._brief = brief
        self._superstructure = superstructure
        self._subproblem = subproblem
        self._full_resolution = full_resolution
        self._tolerance = (_FINE_TOLERANCE if full_resolution else _COARSE_TOLERANCE) / subproblem.penalty_factor
        self._outlays: dict[bytes, float] = {}  # at each point that was tried

        # The constraints on the plant, by the position of their quantity among one condition's outputs.
        constraints = superstructure.use_layout(subproblem.layout, stabilises=subproblem.limits_quality)
        self._constraints = dict(enumerate(constraints, start=FIRST_CONSTRAINT))
        self._outputs_a_condition = FIRST_CONSTRAINT + len(self._constraints)
        quality_names = {limit.name for limit in brief.quality}
        self._quality_bounds = {
            output: one.bound for output, one in self._constraints.items() if one.name in quality_names
        }
        self._ignored: set[str] = set()
        if not subproblem.limits_quality or subproblem.goal == PUREST:
            self._ignored |= quality_names
        if not subproblem.limits_quality:
            self._ignored |= {one.name for one in constraints if one.name.startswith(STABILISE)}
        least_recycle, _ = subproblem.ranges.get(RECYCLE, (0, 0))
        if not least_recycle:  # An option that may be absent must not raise the bound.
            self._ignored.add(RECYCLE_RETURNS)

        mean = brief.conditions[0]
        if subproblem.mean_only:
            self._use_conditions([mean])
        elif subproblem.goal == PUREST:
            self._use_conditions(brief.conditions)
        else:
            self._use_conditions([mean, brief.peak_condition, *subproblem.conditions])

    def solve(self) -> SubproblemSolution:
        """Optimise with the limits of a few conditions, and add each other condition once it is seen to violate one."""
        for variables, point in self._starts():
            evaluate = partial(self._evaluate, variables)
            while True:
                here = evaluate(point, thorough=True)
                if here is None:
                    break
                end = descend(evaluate, point, here, variables.bounds, variables.weight_sums, self._tolerance)
                if not end.converged:
                    break
                solution = self._solution(variables, end)
                if solution.violations or not self._add_violated_conditions(variables, end):
                    return solution
                point = end.point
        return INCONCLUSIVE

    def simulate(self, decisions: Mapping[str, float]) -> list[SolvedCondition] | None:
        """Solve the plant in each of the brief's conditions with these decisions, whatever its limits."""
        fixed = {name: (decisions[name], decisions[name]) for name in self._subproblem.ranges if name in decisions}
        variables = self._variables(fixed)
        self._use_conditions(self._brief.conditions)
        inputs = variables.inputs_at(variables.point_near(decisions))
        return self._superstructure.solve(inputs.values, self._conditions, thorough=True)

    def outputs(self, solved: list[SolvedCondition]) -> tuple[Vector, Vector]:
        """The outputs of all conditions, one after another, and their derivatives by the plant's inputs.

        The objective and the outlay are those of the mean condition, with pumps that are priced for the peak.
        """
        outputs = np.concatenate([one.outputs.values for one in solved])
        derivatives = np.concatenate([one.outputs.matrix for one in solved])
        mean = solved[0].outputs
        peak = solved[self._conditions.index(self._brief.peak_condition)].outputs if len(solved) > 1 else mean
        extra_price = peak.values[PUMP_PRICE] - mean.values[PUMP_PRICE] + self._subproblem.pump_base_price
        priced = slice(OBJECTIVE, OUTLAY + 1)
        outputs[priced] += self._brief.equipment_effect(extra_price)
        derivatives[priced] += self._brief.equipment_effect(peak.matrix[PUMP_PRICE] - mean.matrix[PUMP_PRICE])
        return outputs, derivatives

    def _variables(self, ranges: Ranges, soft_vessel_bounds: bool = False) -> DecisionVariables:
        paths = self._superstructure.input_paths
        return DecisionVariables(self._brief, self._subproblem.layout, ranges, paths, soft_vessel_bounds)

    def _starts(self) -> Iterator[tuple[DecisionVariables, Vector]]:
        """A start that is forced into its ranges at once may have no solution. It is then led there from outside."""
        brief, subproblem = self._brief, self._subproblem
        within = self._variables(subproblem.ranges)
        yield within, within.point_near(subproblem.start or usual_decisions(brief, subproblem.layout))
        if self._full_resolution:
            return
        outside = self._variables(subproblem.ranges, soft_vessel_bounds=True)
        if subproblem.start:
            yield outside, outside.point_near(subproblem.start)
        for factor in _RECOVERY_FACTORS:
            yield outside, outside.point_near(usual_decisions(brief, subproblem.layout, factor))

    def _add_violated_conditions(self, variables: DecisionVariables, end: DescentEnd) -> bool:
        """Check an optimum in the conditions that were left out. Returns whether it must be optimised again."""
        used = self._conditions
        others = [condition for condition in self._brief.conditions if condition not in used]
        if self._subproblem.mean_only or not others:
            return False
        self._use_conditions(self._brief.conditions)
        everywhere = self._evaluate(variables, end.point, thorough=True)
        if everywhere is None:
            return True
        allowed = end.evaluation.violation + self._tolerance
        excesses = zip(self._rows.limits, everywhere.constraints, strict=False)
        violated = {limit.condition for limit, excess in excesses if excess > allowed}
        self._use_conditions([*used, *(condition for condition in others if condition.name in violated)])
        return len(self._conditions) > len(used)

    def _use_conditions(self, conditions: Collection[SeasonAndAge]) -> None:
        """Lay out a constraint for each limit in each of these conditions, and those on the plant as a whole."""
        self._conditions = [condition for condition in self._brief.conditions if condition in conditions]
        rows = []
        for position, condition in enumerate(self._conditions):
            first_output = position * self._outputs_a_condition
            for output, one in self._constraints.items():
                has_effect = one.scale or one.bound > 0  # A limit by ratio that is zero is switched off.
                if one.name not in self._ignored and has_effect and condition.celsius > one.above_celsius:
                    limit = LimitInCondition(one.name, condition.name)
                    rows.append(_ConstraintRow(limit, first_output + output, one.side, one.bound, one.scale))

        least, most = self._subproblem.min_recovery, self._subproblem.max_recovery
        if least:
            rows.append(_ConstraintRow(LimitInCondition("min_recovery"), PLANT_RECOVERY, LOWER, least))
        if most:
            rows.append(_ConstraintRow(LimitInCondition("max_recovery"), PLANT_RECOVERY, UPPER, most))
        outlay = self._subproblem.most_outlay
        if outlay < math.inf:
            scale = outlay * OUTLAY_ERROR / COARSE_ERROR
            rows.append(_ConstraintRow(LimitInCondition("max_payback"), OUTLAY, UPPER, outlay, scale))

        # Two limits that pin the recovery leave no room for a margin, so they are eased by it instead.
        margin = _MARGIN if self._full_resolution else 0.0
        is_pinned = bool(least and most and most - least < 10 * _MARGIN)
        margins = [-margin if is_pinned and row.output == PLANT_RECOVERY else margin for row in rows]
        self._rows = _ConstraintRows(rows, margins)

    def _evaluate(self, variables: DecisionVariables, point: Vector, thorough: bool = False) -> PointEvaluation | None:
        inputs = variables.inputs_at(point)
        solved = self._superstructure.solve(inputs.values, self._conditions, thorough)
        if solved is None:
            return None
        outputs, derivatives = self.outputs(solved)
        self._outlays[point.tobytes()] = float(outputs[OUTLAY])
        objective, gradient = self._objective(outputs, derivatives)
        constraints, jacobian = self._rows.at(outputs, derivatives)
        return PointEvaluation(
            objective / self._subproblem.penalty_factor,
            gradient @ inputs.jacobian / self._subproblem.penalty_factor,
            np.concatenate([constraints, inputs.vessel_constraints]),
            np.concatenate([jacobian @ inputs.jacobian, inputs.vessel_jacobian]),
        )

    def _objective(self, outputs: Vector, derivatives: Vector) -> tuple[float, Vector]:
        """The logarithm of what is minimised, and its derivatives by the plant's inputs."""
        if self._subproblem.goal == MOST_RECOVERED:
            recovery = outputs[PLANT_RECOVERY]
            return -math.log(recovery), -derivatives[PLANT_RECOVERY] / recovery
        if self._subproblem.goal == PUREST:
            return self._worst_quality(outputs, derivatives)
        # A plant behind a valve uses no energy. So asinh is used, which is a logarithm but for small values.
        scaled = outputs[OBJECTIVE] / _SMALL_OBJECTIVE
        return math.asinh(scaled), derivatives[OBJECTIVE] / _SMALL_OBJECTIVE / math.hypot(1, scaled)

    def _worst_quality(self, outputs: Vector, derivatives: Vector) -> tuple[float, Vector]:
        """A smooth maximum of the logarithm of each level in the product over its limit, in all conditions."""
        first_outputs = range(0, len(outputs), self._outputs_a_condition)
        positions = [first + output for first in first_outputs for output in self._quality_bounds]
        bounds = np.tile(list(self._quality_bounds.values()), len(self._conditions))
        ratios = np.maximum(outputs[positions] / bounds, 1e-12)
        weights = (ratios / ratios.max()) ** _NORM_POWER
        value = math.log(ratios.max()) + math.log(weights.sum()) / _NORM_POWER
        return value, weights / weights.sum() / (ratios * bounds) @ derivatives[positions]

    def _goal_value(self, minimised: float) -> float:
        """The value of the goal, from that of the function that the optimiser sees."""
        logarithm = minimised * self._subproblem.penalty_factor
        if self._subproblem.goal == BEST:
            return max(_SMALL_OBJECTIVE * math.sinh(logarithm), 0.0)
        return math.exp(logarithm)

    def _bound_if_stricter(self, nearest: PointEvaluation) -> float:
        """The least objective with the penalty is a lower bound on the objective of a plant that has none."""
        is_final = self._subproblem.penalty_factor > 1 or self._subproblem.goal != BEST
        if is_final or nearest.violation > _HOPELESS_VIOLATION:
            return math.inf
        return self._goal_value(nearest.merit)

    def _solution(self, variables: DecisionVariables, end: DescentEnd) -> SubproblemSolution:
        constraints = end.evaluation.constraints
        decisions = variables.decisions_at(end.point)
        limits = self._rows.limits + [LimitInCondition(name) for name in variables.constraint_names]
        binding_rows = [row for row in np.argsort(-end.multipliers) if end.multipliers[row] > _LEAST_MULTIPLIER]
        binding = tuple(dict.fromkeys(limits[row] for row in binding_rows))
        violation = end.evaluation.violation
        if violation > (_MARGIN if self._full_resolution else self._subproblem.allowed_violation):
            violated_rows = binding_rows or [int(constraints.argmax())]
            violations = {limits[row]: math.expm1(constraints[row]) for row in violated_rows}
            bound = self._bound_if_stricter(end.evaluation)
            return SubproblemSolution(
                math.inf, decisions, binding=binding, violations=violations, bound_if_stricter=bound
            )

        # Soft bounds on the vessels may be violated a little, but the branching needs them to hold.
        if constraints[len(self._rows.limits) :].max(initial=0.0) > 1e-6:
            for name, (low, high) in self._subproblem.ranges.items():
                if name in decisions:
                    decisions[name] = min(max(decisions[name], low), high)
        objective = self._goal_value(end.evaluation.objective)
        binding_conditions = {limit.condition for limit in binding}
        conditions = tuple(one for one in self._conditions if one.name in binding_conditions)
        outlay = self._outlays[end.point.tobytes()]
        return SubproblemSolution(objective, decisions, outlay, binding, conditions=conditions, violation=violation)
