"""Fits that start far out, or meet bad rows."""

import numpy as np
import pandas as pd
import pytest
from test_fit import FLOW, SALT, TRUE, A, B, codes, element

import roflow

PRESSURE = "hp.pressure [barg]"


@pytest.fixture(scope="module")
def log():
    true, columns = element("3 L/m2/h/bar", "0.2 L/m2/h"), [FLOW, SALT, "rejection.NaCl [%]", "e.rejection.NaCl"]
    table = roflow.sweep(true, {PRESSURE: "6:20:8"}, outputs=columns).table
    return table[[PRESSURE, *columns]]


def scattered(log, seed, share=0.02):
    data = log[[PRESSURE, FLOW, SALT]].copy()
    data[[FLOW, SALT]] *= 1 + share * np.random.default_rng(seed).standard_normal((len(data), 2))
    return data


def values(found):
    return found.parameters["value"].to_dict()


@pytest.mark.slow
def test_a_badly_fouled_plant_is_found_from_catalogue_values():
    plant = roflow.Flowsheet()
    stream, permeates, true = plant.feed("feed", flow="600 m3/h", solutes={"NaCl": "500 mg/L"}), [], {}
    for n, vessels, barg in (1, 72, 10.3), (2, 30, 11.7):
        membrane = plant.membrane(f"m{n}", base="TMG20D-400")
        pump = plant.pump(f"p{n}", stream, pressure=f"{barg} barg")
        stage = plant.stage(f"s{n}", pump, membrane=membrane, vessels=vessels, elements=7)
        stream = stage.retentate
        permeates.append(stage.permeate)
        spacer = f"membranes.m{n}.spacer_thickness"
        true |= {f"s{n}.flow_factor": 0.3, f"s{n}.salt_passage_factor": 2 / n, spacer: 1.1 * plant.get(spacer)}
    plant.product("product", permeates)
    fouled = plant.copy()
    fouled.assign(true)
    grid = {"p1.pressure [barg]": [9.6, 10.3], "feed.temperature [degC]": [22, 27]}
    seen = [f"s{n}.{k}" for n in (1, 2) for k in ("permeate.flow [gpm]", "permeate.tds [mg/L]", "pressure_drop [psi]")]
    found = roflow.fit(plant, roflow.sweep(fouled, grid, outputs=seen).table[[*grid, *seen]], list(true))
    assert {path: found.plant.get(path) for path in true} == pytest.approx(true, rel=1e-5)
    assert not found.warnings


@pytest.mark.slow
@pytest.mark.parametrize(("header", "whole"), [("rejection.NaCl [%]", 100), ("e.rejection.NaCl", 1)])
def test_a_rejection_gives_the_membrane_that_its_concentration_gives(log, header, whole):
    data = scattered(log, 1, share=0.05)
    as_rejection = data.drop(columns=SALT).assign(**{header: whole * (1 - data[SALT] / 2000)})
    first, second = (roflow.fit(element(), table, [A, B]).parameters for table in (data, as_rejection))
    pd.testing.assert_frame_equal(first, second, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("std_dev", [None, {"product.flow": "2 %", "product.tds": "2 %"}])
@pytest.mark.parametrize(
    ("row", "column", "factor", "reason"),
    [
        (0, FLOW, 0.01, "product.flow [m3/h] is"),
        (4, SALT, 10, "product.tds [mg/L] is"),
        (7, PRESSURE, 0.25, "where the other rows give"),
        (2, PRESSURE, 0, "no solution"),
    ],
)
def test_a_wild_row_is_named_and_the_fit_is_that_of_the_others(log, row, column, factor, reason, std_dev):
    data = scattered(log, row)
    data.loc[row, column] *= factor
    found = roflow.fit(element(), data, [A, B], std_dev=std_dev)
    assert values(found) == pytest.approx(values(roflow.fit(element(), data.drop(row), [A, B], std_dev=std_dev)), 1e-5)
    [warning] = found.warnings
    assert (warning.code, warning.where) == ("wild-row", f"the table, row {row + 1}") and reason in warning.message
    assert found.to_dict()["wild_rows"] == [row + 1] and row + 1 not in set(found.residuals["row"])


@pytest.mark.slow
def test_a_row_that_only_solves_at_the_starting_values_does_not_hold_the_fit_back(log):
    data = log[[PRESSURE, FLOW, SALT]].assign(**{"feed.flow [m3/h]": 10.0})
    data.loc[8] = [12, 0.2, 30, 0.3]
    found = roflow.fit(element("0.3 L/m2/h/bar"), data, [A, B])
    assert values(found) == pytest.approx(TRUE, rel=1e-5) and found.wild_rows == [9]


@pytest.mark.slow
def test_a_wild_row_can_be_kept(log):
    data = scattered(log, 0)
    data.loc[3, FLOW] /= 100
    found = roflow.fit(element(), data, [A, B], keep_all_rows=True)
    assert not found.wild_rows and ("poor-fit", "fit") in codes(found)


@pytest.mark.slow
def test_wide_scatter_loses_no_row(log):
    assert not any(roflow.fit(element(), scattered(log, seed, 0.2), [A, B]).wild_rows for seed in range(5))


def test_many_rows_with_no_solution_stop_the_fit(log):
    data = scattered(log, 0)
    data.loc[:3, PRESSURE] = 0
    with pytest.raises(roflow.SolveError, match="row 1"):
        roflow.fit(element(), data, [A, B])


@pytest.mark.slow
def test_a_fit_with_two_valleys_says_that_it_may_be_in_the_wrong_one():
    # Specific energy is least at some pressure, so a lower and a higher one explain the same readings.
    plant = roflow.Flowsheet()
    pump = plant.pump("hp", plant.feed("feed", flow="10 m3/h", solutes={"NaCl": "10 g/L"}), pressure="12 barg")
    plant.product("product", plant.stage("s1", pump, membrane="BW30-400", elements=6).permeate)
    data = {"feed.temperature [degC]": [24.9, 25, 25.1, 25], "specific_energy [kWh/m3]": [2.3, 2.1, 2.3, 2.1]}
    assert codes(roflow.fit(plant, data, ["hp.pressure"])) == {("false-minimum", "fit")}
