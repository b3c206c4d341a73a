"""Plants and made-up logs for the tests of `normalise`."""

from functools import cache

import numpy as np
from made_up_logs import seasons, simulated

import roflow

FACTORS = ["flow_factor", "salt_passage_factor", "pressure_drop_factor"]
TRUE = {"s1": [0.85, 1.3, 1.2], "s2": [0.7, 1.6, 1.4]}
COLUMNS = roflow.example("operating-log").section("log")["columns"]


def settings_of(factors):
    return {
        f"{stage}.{name}": value for stage, row in factors.items() for name, value in zip(FACTORS, row, strict=True)
    }


def plant_with(without=(), more=None, case=None, **table):
    """The bundled example, without the instruments that have these headers and with `more` by path."""
    columns = {key: header for key, header in COLUMNS.items() if header not in without} | (more or {})
    case = roflow.example("operating-log").to_dict() if case is None else case
    return roflow.Flowsheet.from_dict(case | {"log": {"time": "Date", "columns": columns} | table})


def log_of(plant, factors=TRUE, days=20, **options):
    drivers = {path: values[:: 360 // days] for path, values in seasons(360 // days * days).items()}
    return simulated(plant, drivers | settings_of(factors), **options)


@cache
def _plain_log():
    return log_of(plant_with())


def plain_log():
    """Twenty days in which everything changes but the membranes. Any cell can take text."""
    return _plain_log().astype(object)


def assert_factors(found, factors=TRUE, tolerance=1e-6):
    for stage, expected in factors.items():
        rows = found.rows[(found.rows["stage"] == stage) & (found.rows["status"] == "ok")]
        assert len(rows)
        np.testing.assert_allclose(rows[FACTORS], np.broadcast_to(expected, (len(rows), 3)), rtol=tolerance)


def left_out(found):
    """By stage and position in the log, the status of each row that is not ok."""
    rows = found.rows.assign(position=found.rows.groupby("stage").cumcount()).query("status != 'ok'")
    return {(row.stage, row.position): row.status for row in rows.itertuples()}


def said(notices, code):
    return " ".join(f"{notice.where}: {notice.message}" for notice in notices if notice.code == code)
