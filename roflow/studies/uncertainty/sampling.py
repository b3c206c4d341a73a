"""Solve a plant for samples of its uncertain settings."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from roflow.case.catalogue import Raw
from roflow.errors import InputError, SolveError
from roflow.names import path_list
from roflow.plant.compiled import CompiledPlant, Vector
from roflow.plant.compiled.settings import has_edited_model
from roflow.plant.flowsheet import Flowsheet
from roflow.plant.results.checks import PASSED, not_made_lines
from roflow.plant.results.result import Result, checks_of
from roflow.studies.columns import PathColumn, known_paths, read_or_nan, split_header
from roflow.studies.optimise.statement import read_constraints
from roflow.studies.options import Progress, Scheduler, over_case_table, switch, whole_number
from roflow.studies.parallel.workers import Workers
from roflow.studies.uncertainty.inputs import columns_of, settings_at
from roflow.studies.uncertainty.results import SampleOutcome, SobolIndices, Uncertainty
from roflow.studies.uncertainty.spread import GivenSpread, PlantSpread, read_spread

MOST_SOLVES = 1_000_000
_USUAL_SAMPLES = 1000
_BATCH = 25


def uncertainty(
    plant: Flowsheet,
    spread: GivenSpread | None = None,
    outputs: Sequence[str] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    *,
    limits: Sequence[str] | None = None,
    sobol: bool | None = None,
    checks: bool = False,
    workers: int = 1,
    scheduler: Scheduler | None = None,
    progress: Progress | None = None,
) -> Uncertainty:
    """Find the range of a plant's results when some of its settings are uncertain.

    The plant is solved at each point of a Latin hypercube, with its targets held. The flowsheet is as
    it was afterwards. The case's ``[uncertainty]`` table supplies whatever is not given.

    Parameters
    ----------
    plant
        The flowsheet.
    spread
        ``"typical"`` for the usual spread of new elements; the result of `fit`; a mapping from a
        setting's path to a pair of amounts (uniform) or to a frozen SciPy distribution; or a list of
        these. A distribution is in the units of results, unless the path is written ``"path [unit]"``.
    outputs
        The paths to record, in the units of results unless written ``"path [unit]"``. The default
        is the free settings and the plant's main results.
    samples
        The number of samples, 1,000 by default.
    seed
        Chooses the samples, 0 by default. One seed gives one answer on any number of workers.
    limits
        Texts like ``"product.tds <= 300 mg/L"``, whose chances are reported. Their paths join the outputs.
    sobol
        Whether to find Sobol indices too. That takes the inputs plus two times as many solves again.
    checks
        Whether to make every sample's design checks at once, which takes about three times as long.
        Otherwise the samples are solved again for them, on one core, if they are asked for.
    workers
        The number of processes among which the samples are shared.
    scheduler
        A Dask client, or the address of a scheduler, to solve the samples on instead.
    progress
        Is called with the number of solves that are done, and their total.

    Returns
    -------
    Uncertainty
        The percentiles, the chances and every sample.

    Raises
    ------
    InputError
        If a range is the wrong way round or reaches impossible values, or there are too many solves.
    SolveError
        If no sample has a solution.

    Examples
    --------
    >>> import roflow
    >>> plant = roflow.example("brackish")
    >>> study = roflow.uncertainty(plant, {"s1.flow_factor": (0.8, 1.0)}, ["hp.pressure"], samples=20)
    >>> list(study.summary.columns)
    ['mean', 'std', 'p5', 'p50', 'p95', 'failed']
    >>> study.chance("hp.pressure <= 30 barg")
    1.0
    """
    given = {"spread": spread, "outputs": outputs, "samples": samples, "seed": seed, "limits": limits, "sobol": sobol}
    options = over_case_table(plant, "uncertainty", given)
    count = whole_number(options.get("samples", _USUAL_SAMPLES), "samples", 2, MOST_SOLVES)
    random = np.random.default_rng(whole_number(options.get("seed", 0), "seed", 0, 2**63))
    uncertain = read_spread(plant, options.get("spread"))
    sobol_base = _sobol_base(count, uncertain) if switch(options.get("sobol", False), "sobol") else 0

    with plant.trial():
        # This states any setting that the case left out, so that the samples only change numbers.
        plant.assign(uncertain.medians())
        limit_texts = path_list(options["limits"], "limits") if options.get("limits") else []
        columns = _output_columns(plant, options.get("outputs"), limit_texts)
        draws = _latin_hypercube(random, count, uncertain.dimensions)
        if sobol_base:
            draws = np.vstack([draws, _saltelli_draws(random, sobol_base, uncertain)])
        settings = settings_at(uncertain.inputs, draws)
        job = _SamplingJob(plant, uncertain.medians(), columns)
        rows = np.column_stack(list(settings.values()))
        # Edits to the Pyomo model are no part of the case, so such a plant cannot be solved again later.
        all_checked = switch(checks, "checks") or has_edited_model(plant)
        # The first batch is always checked, to learn which checks cannot be made.
        checked = count if all_checked else min(count, _BATCH)
        outcomes = _solve_all(job, rows, checked, workers, scheduler, progress)
        case = plant.to_dict()

    if not any(outcome.is_solved for outcome in outcomes[:count]):
        raise SolveError(f"None of the {count:,} samples has a solution. The first: {outcomes[0].message}")
    indices = _sobol_indices(outcomes[count:], sobol_base, uncertain, len(columns)) if sobol_base else None
    sampled = {path: values[:count] for path, values in settings.items()}
    check_later = None if all_checked else partial(_solve_with_checks, case, uncertain.medians(), rows[:count])
    study = Uncertainty(case, uncertain, sampled, columns, outcomes[:count], limit_texts, indices, check_later)
    for message in study.warnings:
        warnings.warn(message, stacklevel=2)
    return study


def _output_columns(plant: Flowsheet, asked: object, limits: Sequence[str]) -> list[PathColumn]:
    """The outputs that are asked for, and then those that the limits read. Each path comes once."""
    compiled = CompiledPlant.of(plant)
    if asked is None:
        main = [f"{product}.{key}" for product in compiled.layout.products for key in ("flow", "tds")]
        main += ["recovery", "specific_energy"]
        targeted = [quantity.path for quantity, _ in compiled.targets]
        headers = compiled.free_settings + [path for path in main if path in compiled.paths and path not in targeted]
    else:
        headers = path_list(asked, "outputs")
    columns = [_output_column(plant, header) for header in headers]
    read = _PathRecorder()
    for limit in read_constraints(plant, list(limits), "limits"):
        limit.value(read)
        limit.limit(read)
    columns += [_output_column(plant, path) for path in read.paths]
    if not columns:
        raise InputError("outputs: the plant has no product and no free setting. Name the paths to record.")
    by_path: dict[str, PathColumn] = {}
    for column in columns:
        by_path.setdefault(column.path, column)
    return list(by_path.values())


def _output_column(plant: Flowsheet, header: str) -> PathColumn:
    """With no unit in the header, a pressure is absolute like any result, even in a case of gauge pressures."""
    name, unit_name = split_header(header, known_paths(plant))
    quantity = plant.quantity(name)
    return PathColumn(quantity.path, quantity.unit(unit_name, f"output {name}") if unit_name else quantity.base_unit)


class _PathRecorder:
    """Stands in for a result, to find which paths a limit reads."""

    def __init__(self) -> None:
        self.paths: list[str] = []

    def __getitem__(self, path: str) -> float:
        self.paths.append(path)
        return math.nan


# Solving


@dataclass
class _SamplingJob:
    """What a worker keeps between batches."""

    plant: Flowsheet
    medians: Mapping[str, float]
    outputs: list[PathColumn]
    _start: Result | None = None
    _has_tried_medians: bool = False
    _not_made: dict[object, str] = field(default_factory=dict)

    def solve(self, values: list[float], with_checks: bool) -> SampleOutcome:
        """Every sample starts from the same solution, so its answer does not depend on its worker."""
        start = self._solution_at_medians()
        try:
            self.plant.assign(dict(zip(self.medians, values, strict=True)))
            result = self.plant.simulate(start=start)
        except InputError as error:
            return SampleOutcome("invalid", str(error), [math.nan] * len(self.outputs))
        except SolveError as error:
            return SampleOutcome("infeasible", str(error), [math.nan] * len(self.outputs))
        outputs = [read_or_nan(result, column.path) for column in self.outputs]
        checks = checks_of(result) if with_checks else []
        unpassed = tuple((check.code, check.where, check.status) for check in checks if check.status != PASSED)
        if unpassed not in self._not_made:
            self._not_made[unpassed] = " ".join(not_made_lines(checks))
        return SampleOutcome("solved", "", outputs, unpassed, self._not_made[unpassed])

    def _solution_at_medians(self) -> Result | None:
        if not self._has_tried_medians:
            self._has_tried_medians = True
            try:
                self._start = self.plant.simulate()
            except SolveError:  # Some samples may have a solution all the same.
                self._start = None
        return self._start


def _solve_batch(job: _SamplingJob, batch: tuple[Vector, bool]) -> list[SampleOutcome]:
    block, with_checks = batch
    return [job.solve(values, with_checks) for values in block.tolist()]


def _solve_all(
    job: _SamplingJob, rows: Vector, checked: int, workers: int, scheduler: Scheduler | None, progress: Progress | None
) -> list[SampleOutcome]:
    """Solve every row of settings. Only the first `checked` rows need their design checks."""

    def batches() -> Iterator[tuple[Vector, bool]]:
        for part, with_checks in ((rows[:checked], True), (rows[checked:], False)):
            for first in range(0, len(part), _BATCH):
                yield part[first : first + _BATCH], with_checks

    outcomes: list[SampleOutcome] = []
    known_checks: dict[object, tuple[tuple[str, str, str], ...]] = {}
    if progress:
        progress(0, len(rows))
    with Workers(job, workers, scheduler) as pool:
        for solved in pool.map(_solve_batch, batches()):
            # Most samples have the same checks, and sharing one copy of them saves memory.
            outcomes += [one._replace(checks=known_checks.setdefault(one.checks, one.checks)) for one in solved]
            if progress:
                progress(len(outcomes), len(rows))
    return outcomes


def _solve_with_checks(case: Raw, medians: Mapping[str, float], rows: Vector) -> list[SampleOutcome]:
    job = _SamplingJob(Flowsheet.from_dict(case), medians, [])
    return _solve_all(job, rows, len(rows), workers=1, scheduler=None, progress=None)


# Drawing samples, and Sobol's indices


def _latin_hypercube(random: np.random.Generator, count: int, dimensions: int) -> Vector:
    from scipy.stats import qmc

    return np.asarray(qmc.LatinHypercube(dimensions, seed=random).random(count))


def _sobol_base(count: int, spread: PlantSpread) -> int:
    """The size of each of Saltelli's matrices, which must be a power of two."""
    base = 1 << (count - 1).bit_length()
    solves = count + base * (len(spread.inputs) + 2)
    if solves > MOST_SOLVES:
        raise InputError(
            f"Sobol indices for {len(spread.inputs)} inputs would take {solves:,} solves, past the limit of "
            f"{MOST_SOLVES:,}. Take fewer samples or fewer inputs."
        )
    return base


def _saltelli_draws(random: np.random.Generator, base: int, spread: PlantSpread) -> Vector:
    """Two independent matrices A and B, and then A with each input's columns taken from B in turn."""
    from scipy.stats import qmc

    first, second = np.hsplit(qmc.Sobol(2 * spread.dimensions, seed=random).random(base), 2)
    blocks = [first, second]
    for columns in columns_of(spread.inputs):
        mixed = first.copy()
        mixed[:, columns] = second[:, columns]
        blocks.append(mixed)
    return np.vstack(blocks)


def _sobol_indices(outcomes: list[SampleOutcome], base: int, spread: PlantSpread, outputs: int) -> SobolIndices:
    """An output has no indices if a sample failed, or if it varies by no more than rounding."""
    from scipy.stats import sobol_indices

    values = np.array([outcome.outputs for outcome in outcomes]).reshape(-1, base, outputs)
    first = np.full((outputs, len(spread.inputs)), np.nan)
    total = first.copy()
    for output in range(outputs):
        own = values[:, :, output]
        if np.isfinite(own).all() and np.ptp(own) > 1e-8 * np.abs(own).max():
            # SciPy cannot take a single output with a single input, so the output is given twice.
            twice = np.stack([own, own], axis=1)
            found = sobol_indices(func={"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}, n=base)
            first[output] = np.reshape(found.first_order, (2, -1))[0]
            total[output] = np.reshape(found.total_order, (2, -1))[0]
    return SobolIndices(first, total, sum(not outcome.is_solved for outcome in outcomes))
