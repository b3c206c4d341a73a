import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import roflow

CASES = Path(__file__).parents[3] / "flowsheets" / "cases"
A, B = "membranes.m.water_permeability", "membranes.m.solute_permeability.NaCl"
TRUE = {A: 3.0, B: 0.2}
FLOW, SALT = "product.flow [m3/h]", "product.tds [mg/L]"


def element(water="2 L/m2/h/bar", salt="0.1 L/m2/h"):
    plant = roflow.Flowsheet()
    plant.membrane("m", area="37 m2", water_permeability=water, solute_permeability={"NaCl": salt})
    pump = plant.pump("hp", plant.feed("feed", flow="10 m3/h", solutes={"NaCl": "2 g/L"}), pressure="12 barg")
    plant.product("product", plant.element("e", pump, membrane="m", segments=1).permeate)
    return plant


@pytest.fixture(scope="module")
def plant():
    return element()


@pytest.fixture(scope="module")
def exact():
    true = element("3 L/m2/h/bar", "0.2 L/m2/h")
    table = roflow.sweep(true, {"hp.pressure [barg]": [8, 12, 16]}, outputs=[FLOW, SALT]).table
    return table[["hp.pressure [barg]", FLOW, SALT]]


def noisy(exact, seed):
    data = exact.copy()
    data[[FLOW, SALT]] *= 1 + 0.02 * np.random.default_rng(seed).standard_normal((len(data), 2))
    return data


def codes(found):
    return {(caution.code, caution.where) for caution in found.warnings}


@pytest.mark.slow
@pytest.mark.parametrize(("water", "salt"), [(2, 0.1), (1e-3, 1e-6), (3000, 1e-4), (0.01, 500)])
def test_exact_data_give_the_true_parameters_from_decades_away(exact, water, salt):
    plant = element(f"{water} L/m2/h/bar", f"{salt} L/m2/h")
    before = plant.to_dict()
    found = roflow.fit(plant, exact, [A, B])
    assert found.parameters["value"].to_dict() == pytest.approx(TRUE, rel=1e-6)
    assert not found.warnings and plant.to_dict() == before


@pytest.mark.slow
@pytest.mark.longest
def test_about_95_per_cent_of_the_intervals_hold_the_truth(plant, exact):
    fits = pd.concat(roflow.fit(plant, noisy(exact, seed), [A, B]).parameters for seed in range(100))
    truth = fits.index.map(TRUE)
    # Three binomial standard deviations of 200 intervals.
    assert ((fits["low"] < truth) & (truth < fits["high"])).mean() == pytest.approx(0.95, abs=0.046)
    for path, estimates in fits.groupby(level=0):
        assert estimates["value"].mean() == pytest.approx(TRUE[path], rel=0.005)
        assert (estimates["std_error"] ** 2).mean() ** 0.5 == pytest.approx(estimates["value"].std(), rel=0.2)


@pytest.mark.slow
def test_standard_deviations_weight_the_columns_and_set_the_errors(plant, exact):
    # Product flow depends on A and hardly on B, so one A cannot satisfy both columns.
    def fitted(flow, salt):
        return roflow.fit(plant, exact, [A], std_dev={"product.flow": flow, "product.tds": salt})

    trusting_flow, halved = fitted("0.01 m3/h", "1000 mg/L"), fitted("0.12 m3/d", "0.5 g/L")
    assert trusting_flow.parameters["value"][A] == pytest.approx(3, rel=0.005)
    assert halved.parameters["std_error"][A] == pytest.approx(trusting_flow.parameters["std_error"][A] / 2, rel=1e-4)
    trusting_salt = fitted("50 %", "1 %")
    assert trusting_salt.parameters["value"][A] < 2
    assert ("poor-fit", "fit") in codes(fitted("1 %", "1 %"))


def test_a_value_is_in_the_unit_of_the_case(plant, exact):
    data = noisy(exact, 0)
    si, own = (roflow.fit(p, data, [A, B]).parameters.loc[A] for p in (element(water="5e-12 m/s/Pa"), plant))
    assert si["unit"] == "m/s/Pa"
    assert (3.6e11 * si[["value", "std_error"]]).tolist() == pytest.approx(
        own[["value", "std_error"]].tolist(), rel=1e-4
    )


def test_a_parameter_on_a_bound_is_flagged(plant, exact):
    found = roflow.fit(plant, exact, [A, B], bounds={A: ["1 L/m2/h/bar", "2.9 L/m2/h/bar"]})
    assert found.parameters["value"][A] == pytest.approx(2.9)
    assert codes(found) == {("on-bound", A)}


@pytest.mark.slow
def test_a_fit_that_runs_into_a_plant_with_no_solution_says_so(plant):
    # A feed this salty would stop the flow at the first row's pressure.
    data = {"hp.pressure [barg]": [3, 12, 16], FLOW: [np.nan, 0.1, 0.2], "e.pressure_drop [bar]": [0.1, np.nan, np.nan]}
    assert ("at-edge", "feed.solutes.NaCl") in codes(roflow.fit(plant, data, ["feed.solutes.NaCl"]))


def test_parameters_that_the_data_cannot_identify_are_flagged(plant, exact):
    found = roflow.fit(plant, noisy(exact, 0), [A, B, "e.flow_factor", "hp.efficiency"])
    assert codes(found) == {("not-identified", path) for path in (A, "e.flow_factor", "hp.efficiency")}
    assert found.parameters["std_error"].notna().tolist() == [False, True, False, False]
    assert found.parameters["value"]["hp.efficiency"] == pytest.approx(0.8)
    assert found.parameters["value"][A] * found.parameters["value"]["e.flow_factor"] == pytest.approx(3, rel=0.05)


def test_with_no_spare_measurements_there_is_no_standard_error(plant, exact):
    found = roflow.fit(plant, exact[:1], [A, B])
    assert codes(found) == {("no-standard-error", "fit")}
    estimate = found.to_dict()["parameters"][A]
    assert (estimate["value"], estimate["std_error"], estimate["low"]) == (pytest.approx(3), None, None)


def test_leaving_one_out_equals_a_fit_without_that_row(plant, exact):
    data = noisy(exact, 3)
    residuals = roflow.fit(plant, data, [A, B], leave_one_out=True).residuals
    without = roflow.fit(plant, data[:2], [A, B]).plant
    without.set("hp.pressure", "16 barg")
    result = without.simulate()
    assert residuals["left_out"][-2:].tolist() == pytest.approx(
        [result["product.flow"], result["product.tds"]], rel=1e-4
    )


def test_empty_measurements_are_skipped_and_remarks_are_carried(plant, exact):
    data = exact.assign(remark=["a", "b", "c"])
    data.loc[0, SALT] = data.loc[1, [FLOW, SALT]] = np.nan
    found = roflow.fit(plant, data, [A, B])
    assert found.residuals[["row", "remark"]].to_numpy().tolist() == [[1, "a"], [3, "c"], [3, "c"]]
    assert found.parameters["value"].to_dict() == pytest.approx(TRUE, rel=1e-6)


def test_a_row_with_no_solution_stops_a_fit_that_must_keep_it(plant, exact):
    with pytest.raises(roflow.SolveError, match=r"row 2.*osmotic"):
        roflow.fit(plant, exact.assign(**{"hp.pressure [barg]": [8, 0.1, 16]}), [A, B], keep_all_rows=True)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"parameters": None}, "No parameters"),
        ({}, {"parameters": ["recovery"]}, "is a result"),
        ({}, {"parameters": ["e.segments"]}, "not a continuous setting"),
        ({}, {"parameters": ["hp.pressure"]}, "both a parameter to fit and a column"),
        ({}, {"bounds": {A: ["5 L/m2/h/bar", "1 L/m2/h/bar"]}}, "lower bound must come first"),
        ({}, {"std_dev": {"product.flow": "1 %"}}, "product.tds has none"),
        ({SALT: [20, 0, 10]}, {}, "row 2.*a zero has no relative residual"),
        ({"rejection.NaCl [%]": [99, 100, 99]}, {}, "row 2.*a rejection of 100 % has no relative residual"),
        ({"recovery": [7, 11, 15]}, {}, r"'recovery \[%\]'"),
        ({"feed.flow [m3/h]": [10, 10, -1]}, {}, "row 3: feed.flow"),
    ],
)
def test_bad_input_is_refused(plant, exact, columns, options, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.fit(plant, exact.assign(**columns), **{"parameters": [A, B]} | options)


@pytest.mark.slow
def test_the_measured_element_fits_and_its_saved_case_runs(tmp_path, cli):
    saved, table, plot = tmp_path / "fitted.toml", tmp_path / "residuals.csv", tmp_path / "parity.svg"
    files = ("--save", saved, "--residuals", table, "--plot", plot)
    run = cli("fit", CASES / "measured-element.toml", "--data", CASES / "measured-element.csv", "--json", *files)
    found = json.loads(run.stdout)
    assert not found["warnings"] and "<svg" in plot.read_text()
    for path, estimate in found["parameters"].items():
        assert roflow.load(saved).get(path) == estimate["value"]
        assert 0 < estimate["std_error"] < 0.2 * estimate["value"]
    residuals = pd.read_csv(table)
    assert residuals["measured"].tolist() == [3.94, 574.035, 16.03, 191.08, 27.59, 128.045]
    # The case's own operating point is the second row.
    result = json.loads(cli("run", saved, "--json").stdout)
    assert result["elements"][0]["flux_lmh"] == pytest.approx(residuals["computed"][2])
