"""The plant new and aged, cold and warm, at the same product flow."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from roflow import quantities as q
from roflow.aliases import Amount
from roflow.caching import cached_property
from roflow.case import tables
from roflow.case.catalogue import Raw
from roflow.errors import InputError, SolveError
from roflow.modelling import keys, rules
from roflow.modelling.rules import Rule
from roflow.names import choose, path_list
from roflow.plant.compiled import CompiledPlant
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.result import Result
from roflow.plant.results.tables import Column, ResultTable, or_null
from roflow.studies.operation.ageing import AGEING_RATES, mean_age, seasons_and_ages
from roflow.studies.operation.guarantee import GuaranteeRow, guarantee_rows, guaranteed_limits
from roflow.studies.operation.held_flow import HeldFlow
from roflow.studies.options import over_case_table

if TYPE_CHECKING:
    import pandas as pd

_OPTION_RULES = {
    "cold": rules.TEMPERATURE,
    "warm": rules.TEMPERATURE,
    "years": Rule(q.NUMBER, 30, may_equal_lower=True),
    "replacement": rules.SHARE,
    **{rate: keys.rules(tables.CHECKS)[rate] for rate in AGEING_RATES},
}
_DEFAULT_YEARS = 3.0
_DEFAULT_SWING = 10.0  # degC either side of the feed's temperature
# The default seasons stay within the range of the property correlations, in degC.
_COLDEST = 5.0
_WARMEST = 45.0
_SAME_FLOW = 1e-6  # relative
_TABULATED = {"product_flow": q.FLOW, "product_tds": q.CONCENTRATION, "specific_energy": q.SPECIFIC_ENERGY}
_IONS_TABULATED = ("B", "NO3")  # Of the ions, the table lists the rejection of only these.


@dataclass(frozen=True)
class Corner:
    """The plant in one season and at one age.

    Attributes
    ----------
    name : str
        The age and the season, as in "aged, cold".
    years : float
        The age of the plant, which is that of its membranes if none is replaced.
    temperature : float
        The temperature of the feeds, in degC.
    result : Result or None
        The solution, if there is one.
    pressure : float
        The highest pressure at which a stage is fed, in bar absolute. It is NaN with no solution.
    message : str
        Why there is no solution.
    """

    name: str
    years: float
    temperature: float
    result: Result | None = None
    pressure: float = math.nan
    message: str = ""

    @property
    def status(self) -> str:
        """Either "solved" or "infeasible"."""
        return "solved" if self.result else "infeasible"


class Corners:
    """What :func:`roflow.corners` returns. Iterate over it, or take ``corners["aged, cold"]``.

    Attributes
    ----------
    highest_pressure : Corner or None
        The solved corner with the highest pressure, which sizes the pump.
    worst_permeate : Corner or None
        The solved corner with the highest product TDS.
    adjusted : list of str
        The paths of the settings that move to hold the flow.
    ageing : dict
        By stage, its yearly ``flux_decline`` and ``salt_passage_increase`` as fractions.
    warnings : list of str
        A sentence for each flow or target that could not be held, and for each dose that is frozen.
    held : dict
        By each target that ``hold`` names, the path of the setting that serves it.
    replacement : float
        The share of the elements that is renewed each year.
    mean_age : float
        The mean age of the elements at the aged corners, in years.
    """

    def __init__(
        self,
        corners: list[Corner],
        solutes: list[str],
        adjusted: list[str],
        ageing: dict[str, dict[str, float]],
        warnings: list[str],
        *,
        held: Mapping[str, str] | None = None,
        replacement: float = 0.0,
        guarantee: Sequence[GuaranteeRow] = (),
        cases: Mapping[str, Raw] | None = None,
    ) -> None:
        self.held = dict(held or {})
        self.replacement = replacement
        self.mean_age = mean_age(max((corner.years for corner in corners), default=0.0), replacement)
        self._guarantee = list(guarantee)
        self._cases = dict(cases or {})  # the plant as it is run at each solved corner
        self._corners = {corner.name: corner for corner in corners}
        self._solutes = solutes
        self.adjusted = adjusted
        self.ageing = ageing
        self.warnings = warnings
        solved = [corner for corner in corners if corner.result]
        self.highest_pressure = max(solved, key=lambda corner: corner.pressure, default=None)
        self.worst_permeate = max(solved, key=lambda corner: _read(corner, "product_tds"), default=None)

    def __iter__(self) -> Iterator[Corner]:
        return iter(self._corners.values())

    def __getitem__(self, name: str) -> Corner:
        return self._corners[choose(name, self._corners, "corner")]

    def __repr__(self) -> str:
        statuses = "; ".join(f"{corner.name} {corner.status}" for corner in self)
        return f"<Corners: {statuses}>"

    def _repr_html_(self) -> str:
        return str(self.table._repr_html_())

    @cached_property
    def table(self) -> "pd.DataFrame":
        """A DataFrame with a row for each corner."""
        return corner_table(self).frame().set_index("corner")

    @cached_property
    def guarantee(self) -> "pd.DataFrame":
        """A row for each limit of the case's ``[guarantee]`` at each corner.

        The columns are ``limit``, ``corner``, ``value`` in the units of results, and ``met``. At a
        corner with no solution the value is NaN and the limit is not met.
        """
        import pandas as pd

        rows = [(row.limit, row.corner, row.value, row.met) for row in self._guarantee]
        table = pd.DataFrame(rows, columns=["limit", "corner", "value", "met"])
        return table.astype({"value": float, "met": bool})

    def to_dict(self) -> dict[str, Any]:
        """The corners as ``roflow corners --json`` prints them.

        Returns
        -------
        dict
            ``status``, the attributes above, and under ``corners`` each row with its whole result.
        """
        rows = corner_table(self).records()
        for corner, row in zip(self, rows, strict=True):
            row["result"] = corner.result.to_dict() if corner.result else None
        return {
            "status": "solved" if self.highest_pressure else "infeasible",
            "highest_pressure": self.highest_pressure.name if self.highest_pressure else None,
            "worst_permeate": self.worst_permeate.name if self.worst_permeate else None,
            "adjusted": self.adjusted,
            "ageing": self.ageing,
            "warnings": self.warnings,
            "held": self.held,
            "replacement": self.replacement,
            "mean_age": self.mean_age,
            "guarantee": [
                {
                    "limit": row.limit,
                    "corner": row.corner,
                    "value": or_null(row.value),
                    "margin": or_null(row.margin),
                    "met": row.met,
                }
                for row in self._guarantee
            ],
            "corners": rows,
        }


def _read(corner: Corner, path: str) -> float:
    return corner.result[path] if corner.result else math.nan


def corner_table(found: Corners) -> ResultTable:
    """A row for each corner, for the terminal, JSON and a DataFrame alike."""
    columns = [
        Column("corner"),
        Column("years"),
        Column("temperature", q.TEMPERATURE),
        Column("status"),
        Column("highest_pressure", q.PRESSURE),
        *(Column(path, dimension) for path, dimension in _TABULATED.items()),
        *(Column(f"{solute}_rejection", q.FRACTION) for solute in found._solutes),
        Column("message"),
    ]
    paths = [*_TABULATED, *(f"rejection.{solute}" for solute in found._solutes)]
    rows = []
    for corner in found:
        leading = [corner.name, corner.years, corner.temperature, corner.status, corner.pressure]
        rows.append([*leading, *(_read(corner, path) for path in paths), corner.message])
    return ResultTable(columns, rows)


def corners(
    plant: Flowsheet,
    cold: Amount | None = None,
    warm: Amount | None = None,
    years: Amount | None = None,
    flux_decline: Amount | None = None,
    salt_passage_increase: Amount | None = None,
    replacement: Amount | None = None,
    hold: Sequence[str] | None = None,
) -> Corners:
    """Solve a plant new and aged, in a cold and a warm season, at the same product flow.

    An option that is not given comes from the case's ``[corners]`` table, or else has the default
    below. The flowsheet is left as it was.

    Parameters
    ----------
    plant
        The flowsheet, whose own solution gives the flows to hold. Its Pyomo model must be unedited.
    cold, warm
        The temperatures of the feeds, such as ``"12 degC"``. The defaults are 10 degC either side of
        the feed, within 5 to 45 degC.
    years
        The age of the aged plant, 3 years by default. At 0 there are only the two new corners.
    flux_decline, salt_passage_increase
        The yearly loss of water permeability and rise of salt permeability, such as ``"7 %"``. The
        defaults are those of each stage's water type.
    replacement
        The share of the elements that is renewed each year, such as ``"15 %"``. The aged corners
        then have the elements' mean age. By default none is renewed.
    hold
        The case's targets that the plant's controls keep, such as ``["caustic.ph"]``. The free
        settings of the other targets stay as they are in the case.

    Returns
    -------
    Corners
        A corner with no solution is among them, with the reason.

    Raises
    ------
    InputError
        If an option cannot be read, or nothing in the plant can hold its flow.
    SolveError
        If the plant as it stands has no solution.

    Examples
    --------
    >>> import roflow
    >>> found = roflow.corners(roflow.example("seawater"), cold="12 degC", warm="30 degC", years=5)
    >>> found.highest_pressure.name, found.worst_permeate.name
    ('aged, cold', 'aged, warm')
    """
    given = {
        "cold": cold,
        "warm": warm,
        "years": years,
        "flux_decline": flux_decline,
        "salt_passage_increase": salt_passage_increase,
        "replacement": replacement,
        "hold": hold,
    }
    stated = over_case_table(plant, "corners", given)
    to_hold = stated.pop("hold", [])
    held_targets = [] if to_hold in ([], ()) else path_list(to_hold, "corners.hold")
    options = {key: _OPTION_RULES[key].parse(value, f"corners.{key}") for key, value in stated.items()}
    age = options.get("years", _DEFAULT_YEARS)
    for rate in AGEING_RATES:
        if rate in options and not age:
            raise InputError(f"corners.{rate}: it has no effect at 0 years. Remove it, or give more years.")

    renewed = options.get("replacement", 0.0)
    limits = guaranteed_limits(plant)

    held = HeldFlow(plant, held_targets)
    base = CompiledPlant.of(held.base)
    stages = base.layout.membrane_units
    ageing = {stage: _ageing_rates(base, stage, options) for stage in stages} if age else {}
    when_new = {path: base[path] for path in base.settings}
    found = []
    cases = {}
    for condition in seasons_and_ages(_seasons(base, options), age, renewed):
        try:
            result = held.simulate(condition.settings(base.layout.feeds, ageing, when_new))
        except (SolveError, InputError) as error:  # A model may refuse a temperature.
            found.append(Corner(condition.name, condition.years, condition.celsius, message=str(error)))
        else:
            pressure = max(result[f"{name}.{unit.highest_pressure}"] for name, unit in stages.items())
            found.append(Corner(condition.name, condition.years, condition.celsius, result, pressure))
            cases[condition.name] = held.last_solved.to_dict()

    solutes = [solute.name for solute in base.solutes if not solute.is_ion or solute.name in _IONS_TABULATED]
    warnings = held.warnings + _flows_not_held(base["product_flow"], found) + _drifting_targets(held, found)
    guarantee = guarantee_rows(limits, {corner.name: corner.result for corner in found})
    return Corners(
        found,
        solutes,
        held.adjusted,
        ageing,
        warnings,
        held=held.held,
        replacement=renewed,
        guarantee=guarantee,
        cases=cases,
    )


def guarantee_of(found: Corners) -> list[GuaranteeRow]:
    """The rows of `Corners.guarantee` with their bounds and margins, for the terminal and the report."""
    return found._guarantee


def plant_at(found: Corners, corner: str) -> Flowsheet:
    """The plant as it is run at a solved corner, with the flows and the held targets as its targets."""
    return Flowsheet.from_dict(found._cases[corner])


def _ageing_rates(base: CompiledPlant, stage: str, options: Mapping[str, float]) -> dict[str, float]:
    """The yearly rates that were given, or else those of the stage's water type."""
    rates = {**(base.stage_limits(stage) or {}), **options}
    missing = [rate for rate in AGEING_RATES if rate not in rates]
    if missing:
        raise InputError(
            f"corners: stage '{stage}' has no water type to take its ageing from. "
            f'Give {" and ".join(missing)} a year, as in "7 %", or set water_type under [checks].'
        )
    return {rate: rates[rate] for rate in AGEING_RATES}


def _seasons(base: CompiledPlant, options: Mapping[str, float]) -> dict[str, float]:
    """The cold and the warm temperature, in degC."""
    flow_weighted = sum(base[f"{feed}.temperature"] * base[f"{feed}.flow"] for feed in base.layout.feeds)
    usual = flow_weighted / base["feed_flow"]
    cold = options.get("cold", min(usual, max(usual - _DEFAULT_SWING, _COLDEST)))
    warm = options.get("warm", max(usual, min(usual + _DEFAULT_SWING, _WARMEST)))
    if cold > warm:
        raise InputError(
            f"corners: cold ({q.show(cold, q.TEMPERATURE)}) is above warm ({q.show(warm, q.TEMPERATURE)}). "
            "Give both, the lower first."
        )
    return {"cold": cold, "warm": warm}


def _drifting_targets(held: HeldFlow, found: list[Corner]) -> list[str]:
    """A warning for each dose that is frozen, and for each target in `hold` that is not kept."""
    results = {corner.name: corner.result for corner in found if corner.result}
    if not results:
        return []
    paths = CompiledPlant.of(held.base).paths
    warnings = []
    for target, setting in (held.frozen_doses | held.held).items():
        misses = {name: held.miss(target, result) for name, result in results.items()}
        worst = max(misses, key=lambda name: abs(misses[name]))
        show = paths[target].show
        drift = f"{target} drifts from {show(held.base[target])} to {show(results[worst][target])} at '{worst}'"
        if target in held.frozen_doses:
            warnings.append(
                f"{setting} is frozen at {paths[setting].show(held.base[setting])}, so {drift}. "
                f'If the plant controls it, add "{target}" to `hold` under [corners].'
            )
        elif abs(misses[worst]) > _SAME_FLOW * max(abs(held.base[target]), 1.0):
            warnings.append(f"{drift}. It cannot be held, since {setting} moves to hold the flow.")
    return warnings


def _flows_not_held(wanted: float, found: list[Corner]) -> list[str]:
    """A warning for each corner whose product flow is not that of the case."""
    warnings = []
    for corner in found:
        flow = _read(corner, "product_flow")
        if corner.result and not math.isclose(flow, wanted, rel_tol=_SAME_FLOW):
            warnings.append(
                f"The product flow is not held at the corner '{corner.name}': it is "
                f"{q.show(flow, q.FLOW)}, against {q.show(wanted, q.FLOW)} in the case. "
                "Give the stages that make the product a pump."
            )
    return warnings
