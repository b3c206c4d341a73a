"""Read the `spread` that a user gives: ranges, distributions, a fit, "typical", or a list of those."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from roflow.aliases import Amount
from roflow.case import schema
from roflow.errors import InputError
from roflow.modelling.paths import Quantity
from roflow.names import choose, listed, quote
from roflow.plant.compiled import CompiledPlant
from roflow.plant.compiled.settings import is_in_equations, settable
from roflow.plant.flowsheet import Flowsheet
from roflow.quantities import Unit
from roflow.studies.columns import is_input, known_paths, split_header
from roflow.studies.fit.results import Fit, fitted_coordinates
from roflow.studies.uncertainty.inputs import (
    TAIL,
    DistributedSetting,
    Distribution,
    FittedParameters,
    UncertainInput,
    UniformSetting,
    settings_at,
)
from roflow.studies.uncertainty.typical import typical_factors

_OneSpread: TypeAlias = str | Fit | Mapping[str, Sequence[Amount] | Distribution | Mapping[str, Amount]]
#: What is uncertain about a plant.
GivenSpread: TypeAlias = _OneSpread | Sequence[_OneSpread]

MOST_SETTINGS = 200
_NAMED_KEYS = ("distribution", "p5", "p95")
_EXAMPLE = '{"s1.flow_factor": (0.8, 1.0)}'


@dataclass
class PlantSpread:
    """The uncertain inputs of a plant, the unit in which each setting is shown, and notes on them."""

    inputs: list[UncertainInput] = field(default_factory=list)
    units: dict[str, Unit] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def dimensions(self) -> int:
        return sum(source.dimensions for source in self.inputs)

    def medians(self) -> dict[str, float]:
        """The value of each setting in the middle of its distribution."""
        middle = settings_at(self.inputs, np.full((1, self.dimensions), 0.5))
        return {path: float(values[0]) for path, values in middle.items()}

    def add(self, source: UncertainInput, units: Mapping[str, Unit]) -> None:
        for path in units:
            if path in self.units:
                raise InputError(f"spread: {path} is given twice. Remove one.")
        self.inputs.append(source)
        self.units |= units
        if len(self.units) > MOST_SETTINGS:
            raise InputError(f"spread: more than the limit of {MOST_SETTINGS} settings are uncertain. Name fewer.")


def read_spread(plant: Flowsheet, given: object) -> PlantSpread:
    """Check what the user gave. A setting with a range of its own, or from a fit, gets no typical one."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    spread = PlantSpread()
    wants_typical = False
    for part in parts:
        if isinstance(part, str):
            choose(part, ("typical",), "spread", "spread", f"Or give ranges by path, as in {_EXAMPLE}.")
            wants_typical = True
        elif isinstance(part, Fit):
            _add_fit(spread, plant, part)
        elif isinstance(part, Mapping):
            for header, description in schema.flatten(part, "spread", leaf_keys=_NAMED_KEYS).items():
                _add_setting(spread, plant, header, description)
        elif part is not None:
            raise InputError(f'spread: give "typical", a fit, or ranges as in {_EXAMPLE}, not {quote(part)}.')
    if wants_typical:
        factors, notes = typical_factors(CompiledPlant.of(plant), spread.units)
        spread.inputs += factors
        spread.notes += notes
        for factor in factors:
            spread.units |= {path: plant.quantity(path).base_unit for path in factor.nominal}
    if not spread.inputs:
        raise InputError(
            f'Nothing is uncertain. Give spread="typical", a fit, or ranges by path, as in {_EXAMPLE}. '
            "A case file takes `spread` in its [uncertainty] table."
        )
    return spread


def _has_setting(plant: Flowsheet, quantity: Quantity) -> bool:
    """`set` also takes the settings of a membrane or a solute that the plant does not use."""
    if quantity.setting is None or is_in_equations(quantity):
        return quantity.setting is not None
    group, name = quantity.setting.keys[:2]
    compiled = CompiledPlant.of(plant)
    if group == "membranes":
        return name in compiled.membranes
    return group != "solutes" or name in [solute.name for solute in compiled.solutes]


def _add_setting(spread: PlantSpread, plant: Flowsheet, header: str, description: object) -> None:
    name, unit_name = split_header(header, known_paths(plant))
    quantity = settable(plant, name, "spread")
    where = f"spread, {quantity.path}"
    if not quantity.is_setting:
        raise InputError(f"{where}: is a result, not a setting. List it among the outputs.")
    if not is_input(plant, quantity.path):
        raise InputError(f'{where}: is "free", so the targets decide it. Give the range of targets.PATH instead.')
    if not _has_setting(plant, quantity):
        raise InputError(f"{where}: the plant does not use it, so it would change nothing. Check the name.")
    unit = quantity.base_unit if unit_name is None else quantity.unit(unit_name, where)

    def read(amount: object) -> float:
        if unit_name is not None and isinstance(amount, int | float) and not isinstance(amount, bool):
            amount = f"{amount!r} {unit_name}"
        return quantity.checked(amount, where)

    source: UncertainInput
    if isinstance(description, list | tuple) and len(description) == 2:
        low, high = _in_order(read(description[0]), read(description[1]), where)
        source = UniformSetting(quantity.path, low, high, quantity.whole)
    elif isinstance(description, Mapping):
        table = schema.table(description, _NAMED_KEYS, where)
        if len(table) < len(_NAMED_KEYS):
            raise InputError(f'{where}: give `distribution`, which is "normal" or "lognormal", with `p5` and `p95`.')
        low, high = _in_order(read(table["p5"]), read(table["p95"]), where)
        distribution = _named_distribution(table["distribution"], low, high, where)
        source = _distributed(quantity, distribution, quantity.base_unit, where)
    elif isinstance(description, Distribution):
        source = _distributed(quantity, description, unit, where)
    else:
        raise InputError(
            f"{where}: give the least and the most value, or a frozen SciPy distribution such as norm(25, 3), "
            f"not {quote(description)}."
        )
    spread.add(source, {quantity.path: unit})


def _in_order(low: float, high: float, where: str) -> tuple[float, float]:
    if low > high:
        raise InputError(f"{where}: the range is the wrong way round. Put the lower value first.")
    return low, high


def _named_distribution(name: object, low: float, high: float, where: str) -> Distribution:
    """The normal or log-normal distribution whose 5th and 95th percentiles are `low` and `high`."""
    from scipy import stats

    name = choose(name, ("normal", "lognormal"), "distribution", where)
    if low == high or (name == "lognormal" and low <= 0):
        raise InputError(f"{where}: p95 must be above p5, and both above zero for a lognormal distribution.")
    width = 2 * stats.norm.ppf(0.95)  # in standard deviations
    if name == "normal":
        return stats.norm((low + high) / 2, (high - low) / width)
    return stats.lognorm(math.log(high / low) / width, scale=math.sqrt(low * high))


def _distributed(quantity: Quantity, distribution: Distribution, unit: Unit, where: str) -> DistributedSetting:
    """Refuse a distribution that is not usable, or that gives a value which the setting cannot take."""
    assert quantity.setting is not None
    shares = np.array([TAIL, 0.3, 0.5, 1 - TAIL])
    try:
        values = np.asarray(distribution.ppf(shares), dtype=float)
    except (TypeError, ValueError):
        values = np.array([math.nan])
    is_unfrozen = hasattr(distribution, "freeze")
    if is_unfrozen or values.shape != shares.shape or not np.isfinite(values).all():
        raise InputError(f"{where}: this is not a distribution of one number. Give it its parameters: norm(25, 3).")
    for value in unit.to_base(values).tolist():
        try:
            quantity.setting.rule.check(value, "it")
        except InputError as error:
            raise InputError(
                f"{where}: the distribution reaches values that the setting cannot take ({str(error)[4:-1]}). "
                "Narrow it, or use one with bounds, such as scipy.stats.truncnorm."
            ) from None
    return DistributedSetting(quantity.path, distribution, unit)


def _add_fit(spread: PlantSpread, plant: Flowsheet, fit: Fit) -> None:
    parameters, best, errors = fitted_coordinates(fit)
    kept, absent = [], []
    for index, parameter in enumerate(parameters):
        try:
            is_used = _has_setting(plant, settable(plant, parameter.path)) and is_input(plant, parameter.path)
        except InputError:
            is_used = False
        if not is_used:
            absent.append(parameter.path)
        elif np.isfinite(errors.deviations[index]):
            kept.append(index)
        else:
            raise InputError(
                f"spread: the fit has no standard error for {parameter.path}, so its range is not known. "
                "Fit more data, or fewer parameters."
            )
    if not kept:
        raise InputError(f"spread: this plant has none of the fit's parameters as a setting: {listed(absent)}.")
    units = {parameters[index].path: settable(plant, parameters[index].path).base_unit for index in kept}
    spread.add(FittedParameters(parameters, best, errors, kept), units)
    spread.notes.append("The fit's range covers the errors of its parameters, and not those of the model itself.")
    if absent:
        spread.notes.append(f"This plant does not have the fit's {listed(absent)}, so that is not carried over.")
    spread.notes += [f"The fit warned of {notice.where}: {notice.message}" for notice in fit.warnings]
