"""Run the studies and set each published number beside ours."""

import math
from collections.abc import Callable
from importlib import import_module

from roflow.errors import SolveError
from roflow.names import choose

from . import published
from .bench import Bench, Prepare
from .published import Key, Number
from .records import Row, Status, Study

STUDIES = ("al-obaidi-2021", "al-obaidi-2023", "al-obaidi-2018", "alsarayreh-2019")


def reproduce(
    *names: str, prepare: Prepare | None = None, progress: Callable[[int, int], None] | None = None
) -> list[Study]:
    """Recompute the named studies, or all four.

    `prepare` is called on each flowsheet as a study opens it, to see what a changed parameter does to the match.
    `progress` is called with the steps done and their total.
    """
    chosen = dict.fromkeys([choose(name, STUDIES, "study") for name in names] or STUDIES)
    steps = {name: import_module(f".{name.replace('-', '_')}", __package__).STEPS for name in chosen}
    studies, done, total = [], 0, sum(map(len, steps.values()))
    for name in chosen:
        paper = published.paper(name)
        study = Study(name, paper["title"], paper["citation"])
        bench = Bench(study, prepare)
        for step in steps[name]:
            if progress:
                progress(done, total)
            try:
                step(bench)
            except SolveError as error:
                study.failures.append(f"The step '{step.__name__.replace('_', ' ')}' stopped: {error}")
            done += 1
        study.rows = [_compare(bench, key, number) for key, number in published.numbers(name).items()]
        studies.append(study)
    if progress:
        progress(done, total)
    return studies


def _compare(bench: Bench, key: Key, number: Number) -> Row:
    computed = bench.values.get(key)
    reasons: tuple[str, ...]
    if computed is None or not math.isfinite(computed):
        cause = bench.unsolved.get((key.table, key.case)) or " ".join(bench.study.failures)
        computed, status = None, Status.NOT_MET
        reasons = (f"Not computed. {cause or 'A plant that it depends on has no solution.'}", *number.reasons)
    elif abs(computed - number.value) > number.tolerance:
        status, reasons = Status.NOT_MET, number.reasons or ("Outside the tolerance, though on record as met.",)
    else:
        status, reasons = Status.INFERRED if number.inferred else Status.MET, ()
    notes = (*reasons, *number.remarks, *number.inferred)
    return Row(
        bench.study.name, *key, number.unit, number.value, computed, number.tolerance, status, number.on_record, notes
    )
