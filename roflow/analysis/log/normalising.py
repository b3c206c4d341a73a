"""Turn a plant's operating log into trends of the condition of its membranes."""

from collections import Counter
from typing import Any

from roflow.analysis.log.results import Normalisation
from roflow.analysis.log.rows import solve_rows
from roflow.analysis.log.survey import BAD_VALUE, NO_SOLUTION, Survey
from roflow.analysis.log.trends.outlook import Outlook
from roflow.analysis.log.trends.sensors import check_salt, check_water
from roflow.analysis.options import Progress

_MOST_UNUSABLE = 0.25  # of the rows, beyond which it is more likely the case that is wrong


def normalise(
    plant: Any,
    log: Any,
    *,
    every: str | None = None,
    dates: str | None = None,
    reference: Any = None,
    cleanings: Any = None,
    sheet: str | None = None,
    decimal: str | None = None,
    progress: Progress | None = None,
) -> Normalisation:
    """Normalise each stage of `plant` in each row of `log`: a file, a list of files or a DataFrame.

    The case's [log] table maps the log's headers to paths, and gives whatever is not given here. `every` is "hour" or
    "day", for medians. `dates` is "day-first" or "month-first". `reference` is a first and a last date, or "design".
    `cleanings` are dates, for all stages or by stage; without them, cleanings are inferred.
    """
    advance = progress or (lambda done, total: None)
    options = {"every": every, "dates": dates, "reference": reference, "cleanings": cleanings}
    survey = Survey(plant, log, options | {"sheet": sheet, "decimal": decimal}, lambda read: advance(read, 0))
    stages = solve_rows(survey, advance)
    for rows in stages:
        unusable = rows.frame[rows.frame["status"].isin([BAD_VALUE, NO_SOLUTION])] if rows.ok.any() else rows.frame
        if len(unusable) > _MOST_UNUSABLE * len(rows.frame):
            reason = Counter(unusable["reason"]).most_common(1)[0][0]
            message = f"{len(unusable):,} of {len(rows.frame):,} rows cannot be used. Most often: {reason}"
            survey.notes.warn("few-rows", rows.stage, message)
    check_water(survey)
    check_salt(survey, stages)
    return Normalisation(survey, stages, [Outlook(rows, survey.settings) for rows in stages])
