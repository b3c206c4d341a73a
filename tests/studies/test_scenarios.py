"""Optimisation over scenarios."""

import json
from pathlib import Path

import nbformat
import numpy as np
import pytest
from pytest import approx

import roflow

ROOT = Path(__file__).parents[2]
PRESSURE = {"hp.pressure": ("6 barg", "35 barg")}
TEMPERATURES = [10, 20, 30]
SEASONS = {"feed.temperature [degC]": TEMPERATURES, "weight": [1, 2, 1]}
WEIGHTS = np.array([0.25, 0.5, 0.25])


def stage(temperature=25, vessels=5):
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="45 m3/h", temperature=f"{temperature} degC", solutes={"NaCl": "2 g/L"})
    pump = plant.pump("hp", feed, pressure="14 barg")
    s1 = plant.stage("s1", pump, membrane="BW30-400", vessels=vessels, elements=4, segments=1)
    plant.product("product", s1.permeate)
    return plant


def test_with_no_shared_decision_the_optimum_is_that_of_each_scenario_alone():
    plant = stage()
    problem = {"minimise": "power", "subject_to": ["recovery >= 0.45", "product.tds <= 40 mg/L"]}
    best = roflow.optimise(plant, **problem, adjust=PRESSURE, scenarios=SEASONS)
    alone = [roflow.optimise(stage(temperature), **problem, vary=PRESSURE) for temperature in TEMPERATURES]
    assert [result["hp.pressure"] for result in best.results] == approx([each["hp.pressure"] for each in alone])
    assert best.objective == approx(WEIGHTS @ [each.objective for each in alone])
    assert best["power"] == approx(best.objective)
    assert best.decisions == {}
    assert best.active[0].name == f"{alone[0].active[0].name} in scenario 1"
    assert best.active[0].worth == approx(WEIGHTS[0] * alone[0].active[0].worth, rel=1e-4)
    assert list(best.table["hp.pressure [barg]"]) == approx([each["hp.pressure"] - 1.01325 for each in alone])
    assert plant.to_dict() == stage().to_dict()


def test_a_shared_decision_is_the_best_of_a_scan():
    best = roflow.optimise(stage(), "specific_energy", vary=PRESSURE, scenarios=SEASONS)
    pressures = best.decisions["hp.pressure"] + np.linspace(-2, 2, 21)
    grid = {"hp.pressure [bar]": pressures, "feed.temperature [degC]": TEMPERATURES}
    scan = roflow.sweep(stage(), grid, outputs=["specific_energy"]).table.filter(like="specific_energy")
    means = scan.to_numpy().reshape(21, 3) @ WEIGHTS
    assert means.argmin() == 10
    assert best.objective == approx(means.min())


@pytest.mark.slow
def test_shared_vessels_are_the_best_of_each_number_in_turn():
    problem = {
        "minimise": {"power": 1, "s1.area": 0.02},
        "adjust": PRESSURE,
        "scenarios": SEASONS,
        "on_average": ["product.flow >= 22 m3/h"],
        "subject_to": ["recovery >= 0.4"],
    }
    best = roflow.optimise(stage(), vary={"s1.vessels": (3, 7)}, **problem)
    each = {vessels: roflow.optimise(stage(vessels=vessels), **problem).objective for vessels in range(3, 8)}
    assert best.decisions == {"s1.vessels": min(each, key=each.get)}
    assert 3 < best.decisions["s1.vessels"] < 7
    assert best.objective == approx(min(each.values()))


@pytest.mark.parametrize("relation", [">=", "=="])
def test_a_limit_on_the_mean_holds_and_has_its_shadow_price(relation):
    def least_power(flow):
        limit = f"product.flow {relation} {flow} m3/h"
        return roflow.optimise(stage(), "power", adjust=PRESSURE, scenarios=SEASONS, on_average=[limit])

    best = least_power(22)
    flows = [result["product.flow"] for result in best.results]
    assert WEIGHTS @ flows == approx(22)
    assert flows[0] < 22 < flows[2]  # Warm water takes less pressure.
    (active,) = [each for each in best.active if each.name.endswith("on average")]
    assert abs(active.worth) == approx((least_power(22.01).objective - best.objective) / 0.01, rel=0.01)


@pytest.mark.slow
def test_an_infeasible_problem_names_the_scenario_and_the_limit():
    scenarios = {"scenario": ["winter", "summer"], "feed.temperature [degC]": [5, 30]}
    with pytest.raises(roflow.SolveError) as error:
        roflow.optimise(
            stage(),
            "power",
            adjust={"hp.pressure": ("6 barg", "14 barg")},
            scenarios=scenarios,
            subject_to=["recovery >= 0.5"],
        )
    assert "recovery >= 0.5 in scenario 'winter' (the nearest is" in str(error.value)
    assert "feed.temperature = 5 degC" in str(error.value)
    assert "summer" not in str(error.value)
    with pytest.raises(roflow.SolveError, match=r"product\.flow >= 44 m3/h on average \(the nearest is \d"):
        roflow.optimise(stage(), "power", adjust=PRESSURE, scenarios=SEASONS, on_average=["product.flow >= 44 m3/h"])


def test_the_design_limits_hold_in_every_scenario():
    plant = stage()
    plant.set("checks.water_type", "brackish_well")
    best = roflow.optimise(plant, maximise="recovery", adjust=PRESSURE, scenarios=SEASONS, within_limits=True)
    assert not any("failed" in set(result.checks["status"]) for result in best.results)
    assert {active.name[-10:] for active in best.active} == {"scenario 1", "scenario 2", "scenario 3"}


@pytest.mark.slow
def test_the_samples_of_a_study_of_uncertainty_can_be_the_scenarios():
    study = roflow.uncertainty(stage(), "typical", ["recovery"], samples=6)
    best = roflow.optimise(stage(), "power", vary=PRESSURE, scenarios=study, subject_to=["recovery >= 0.5"])
    again = roflow.sweep(best.plant, points=study.scenarios, outputs=["recovery"]).table["recovery"]
    assert [result["recovery"] for result in best.results] == approx(list(again))
    assert again.min() == approx(0.5)


def test_the_json_holds_every_scenario():
    best = roflow.optimise(stage(), "power", adjust=PRESSURE, scenarios=SEASONS, subject_to=["recovery >= 0.5"])
    printed = json.loads(json.dumps(best.to_dict(), allow_nan=False))
    assert printed["status"] == "solved"
    assert [entry["weight"] for entry in printed["scenarios"]] == approx(WEIGHTS)
    pressures = [entry["adjusted"]["hp.pressure"]["value"] for entry in printed["scenarios"]]
    assert pressures == approx(list(best.table["hp.pressure [barg]"]))


@pytest.mark.slow
def test_a_saved_case_with_scenarios_opens_and_is_saved_whole(tmp_path):
    plant = roflow.load(ROOT / "tests" / "saved" / "format-1-scenarios.toml")
    plant.save(tmp_path / "again.toml")
    best = roflow.optimise(roflow.load(tmp_path / "again.toml"))
    assert list(best.table["scenario"]) == ["winter", "summer"]
    assert list(best.table["weight"]) == [0.25, 0.75]
    assert [result["s1.flow_factor"] for result in best.results] == [0.9, 1.0]
    assert best["product.flow"] == approx(22)
    with pytest.raises(roflow.InputError, match=r"genetic: the \[optimise\] table has scenarios"):
        roflow.genetic(plant)


@pytest.mark.slow
def test_the_command_takes_scenarios_from_a_file(cli, tmp_path):
    table = tmp_path / "seasons.csv"
    table.write_text("Name;feed.temperature [°C];Weight\ncold;10,5;0,5\nwarm;25,5;1,5\n", encoding="cp1252")
    run = cli("optimise", ROOT / "tests" / "saved" / "format-1-scenarios.toml", "--scenarios", table, "--json")
    printed = json.loads(run.stdout)
    assert [(entry["scenario"], entry["weight"]) for entry in printed["scenarios"]] == [("cold", 0.25), ("warm", 0.75)]


def test_the_boron_example_in_the_manual_is_the_one_that_the_notebook_runs():
    page = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8")
    example = page.partition("```py\n")[2].partition("```")[0]
    notebook = nbformat.read(ROOT / "notebooks" / "scenarios.ipynb", as_version=4)
    run = {line for cell in notebook.cells for line in cell.source.splitlines()}
    assert example
    assert set(filter(None, example.splitlines())) <= run


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"scenarios": SEASONS | {"weight": [1, -2, 1]}},
            "'weight': a weight must be a number from 0 up, and this is -2",
        ),
        ({"scenarios": SEASONS | {"weight": [1, None, 1]}}, "this is empty"),
        ({"scenarios": SEASONS | {"weight": [0, 0, 0]}}, "every weight is zero"),
        ({"scenarios": SEASONS | {"name": ["a", "b", "a"]}}, "name that no other has"),
        ({"scenarios": SEASONS | {"name": ["a", "b", "Total"]}}, "'Total' is a sum and no scenario"),
        ({"scenarios": SEASONS | {"feed.flwo [m3/h]": [40, 41, 42]}}, r"names no setting\. Did you mean 'feed\.flow"),
        ({"scenarios": SEASONS | {"recovery": [0.4, 0.5, 0.6]}}, "a scenario cannot set it"),
        ({"scenarios": SEASONS | {"hp.pressure [bar]": [10, 11, 12]}}, "is a decision too"),
        ({"scenarios": SEASONS | {"s1.elements": [4, 4, 5]}}, "scenario 3 changes the plant's equations"),
        ({"scenarios": {"feed.flow [m3/h]": [40, -1]}}, r"In scenario 2: feed\.flow"),
        ({"scenarios": {"feed.flow [m3/h]": [40] * 1001}}, "there are 1,001, and the limit is 1,000"),
        ({"scenarios": {"weight": [1, 2]}}, "no column names a setting"),
        ({"scenarios": None}, "Give `scenarios`, or use `vary`"),
        ({"scenarios": None, "adjust": None, "vary": PRESSURE, "on_average": ["recovery >= 0.5"]}, "Give `scenarios`"),
        ({"vary": PRESSURE}, "is under `vary` too"),
        ({"adjust": {"s1.elements": (3, 4)}}, "cannot differ by scenario"),
        ({"on_average": ["recovery"]}, "on_average: cannot read"),
    ],
)
def test_bad_input_gets_one_clear_message(changes, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.optimise(stage(), "power", **{"adjust": PRESSURE, "scenarios": SEASONS} | changes)
