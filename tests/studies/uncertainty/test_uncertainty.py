import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import roflow

FLOW_FACTOR = {"s1.flow_factor": (0.8, 1.0)}
WATER, SALT = "membranes.BW30-400.water_permeability", "membranes.BW30-400.solute_permeability.NaCl"


def element(pressure="12 barg", elements=1):
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="8 m3/h", solutes={"NaCl": "2 g/L"})
    pump = plant.pump("hp", feed, pressure=pressure)
    stage = plant.stage("s1", pump, membrane="BW30-400", elements=elements, segments=1)
    plant.product("product", stage.permeate)
    return plant


@pytest.mark.slow
def test_percentiles_agree_with_plain_resampling():
    plant = element()
    before = plant.to_dict()
    spread = FLOW_FACTOR | {"feed.temperature [degF]": stats.norm(77, 5)}
    study = roflow.uncertainty(plant, spread, ["product.flow [L/h]"], samples=500)
    assert plant.to_dict() == before

    random, flows = np.random.default_rng(1), []
    for _ in range(1000):
        plant.assign({"s1.flow_factor": random.uniform(0.8, 1), "feed.temperature": random.normal(25, 25 / 9)})
        flows.append(1000 * plant.simulate()["product.flow"])
    row = study.summary.loc["product.flow"]
    assert [row.p5, row.p50, row.p95] == approx(np.percentile(flows, (5, 50, 95)), rel=0.02)
    assert row["std"] == approx(np.std(flows), rel=0.08)
    assert study.chance(f"product.flow <= {row.p95} L/h") == approx(0.95, abs=0.003)


@pytest.mark.slow
def test_sobol_indices_of_a_product_of_two_uniform_factors():
    """A pump's power is its flow times its rise, so the indices are known exactly."""
    plant = roflow.Flowsheet()
    plant.pump("hp", plant.feed("feed", flow="1 m3/h"), boost="1 bar")
    spread = {"feed.flow": ("1 m3/h", "9 m3/h"), "hp.boost": ("2 bar", "4 bar"), "feed.temperature [degC]": (5, 30)}
    study = roflow.uncertainty(plant, spread, ["hp.power"], samples=1024, sobol=True)
    flow, rise = 8**2 / 12 / 5**2, 2**2 / 12 / 3**2  # each variance over the square of its mean
    variance = flow + rise + flow * rise
    assert list(study.sobol["input"]) == ["feed.flow", "hp.boost", "feed.temperature"]
    assert list(study.sobol["first"]) == approx([flow / variance, rise / variance, 0], abs=0.015)
    assert list(study.sobol["total"]) == approx([1 - rise / variance, 1 - flow / variance, 0], abs=0.015)


def test_one_input_has_all_of_the_variance():
    study = roflow.uncertainty(element(), FLOW_FACTOR, ["product.flow"], samples=64, sobol=True)
    assert study.sobol["total"][0] == approx(1, abs=0.05)


@pytest.mark.slow
def test_a_seed_gives_one_answer_on_any_number_of_workers():
    one, two, other = (
        roflow.uncertainty(roflow.example("brackish"), "typical", samples=60, seed=seed, workers=workers).table
        for seed, workers in ((3, 1), (3, 2), (4, 1))
    )
    pd.testing.assert_frame_equal(one, two, rtol=1e-12)
    assert not one.equals(other)


def test_a_sample_with_no_solution_is_kept_and_fails_every_limit():
    with pytest.warns(UserWarning, match="of 40 samples have no solution"):
        study = roflow.uncertainty(element(), {"feed.solutes.NaCl": ("1 g/L", "30 g/L")}, samples=40)
    infeasible = study.table["status"] == "infeasible"
    assert 10 < infeasible.sum() == study.failed == study.summary.loc["product.tds", "failed"]
    assert study.table["message"][infeasible].str.contains("osmotic").all()
    assert study.chance("product.flow >= 0 m3/h") == approx(1 - study.failed / 40)


@pytest.mark.slow
def test_typical_ranges_share_one_draw_among_the_elements_of_a_type():
    plant = roflow.example("brackish")
    study = roflow.uncertainty(plant, "typical", ["hp.pressure"], samples=100)
    drawn = study.scenarios
    assert list(drawn["s1.pressure_drop_factor"]) == list(drawn["s2.pressure_drop_factor"])
    factors = drawn.filter(like="water_permeability").iloc[:, 0] / plant.get(WATER)
    assert list(factors.quantile([0.05, 0.95])) == approx([0.8, 1.25], rel=0.02)
    assert study.summary.loc["hp.pressure", "p50"] == approx(plant.simulate()["hp.pressure"], rel=0.02)
    assert "judgement" in study.notes[0] and "Fouling" in study.notes[0]


@pytest.mark.slow
def test_each_ion_has_a_range_and_a_setting_of_your_own_replaces_the_typical_one():
    spread = ["typical", {"s1.pressure_drop_factor": (2, 2.1)}]
    study = roflow.uncertainty(roflow.example("scaling-well"), spread, ["product.concentration.Ca"], samples=30)
    assert study.scenarios["s1.pressure_drop_factor"].between(2, 2.1).all()
    ratios = [name.rpartition(".")[2] for name in study.scenarios if "relative_permeability" in name]
    assert {"Ca", "SO4"} <= set(ratios) and not {"Na", "Cl"} & set(ratios)


def test_samples_can_be_swept_again():
    plant = element()
    study = roflow.uncertainty(plant, ["typical", {"s1.vessels": (1, 2)}], ["product.tds"], samples=8)
    assert set(study.scenarios["s1.vessels"]) == {1, 2}
    again = roflow.sweep(plant, points=study.scenarios, outputs=["product.tds"]).table
    assert list(again["product.tds [mg/L]"]) == approx(list(study.table["product.tds [mg/L]"]), rel=1e-8)


def test_the_chance_of_passing_the_checks():
    plant = element()
    plant.set("checks.water_type", "brackish_well")
    for key, value in {"average_flux_min": "1 LMH", "average_flux_max": "90 LMH"}.items():
        plant.set(f"checks.{key}", value)
    plant.assign({"s1.flow_factor": 0.9})
    plant.assign({"checks.lead_flux_max": plant.simulate()["s1.elements.1.flux"]})
    study = roflow.uncertainty(plant, FLOW_FACTOR, samples=50)
    assert study.chance(within_limits=True) == approx(0.5, abs=0.021)
    assert list(study.checks.iloc[0][["code", "failed"]]) == ["design-lead-flux", approx(0.5, abs=0.021)]
    at_once = roflow.uncertainty(plant, FLOW_FACTOR, samples=50, checks=True)
    pd.testing.assert_frame_equal(at_once.checks, study.checks)
    assert (at_once.table["failed_checks"] == "").mean() == study.chance(within_limits=True)
    assert "feed-iron" in set(study.checks.query("not_made == 1")["code"])


@pytest.mark.slow
def test_a_fit_carries_its_correlations_into_another_plant():
    random, rows = np.random.default_rng(0), []
    for bar in range(8, 24, 2):
        tds = element(f"{bar} barg").simulate()["product.tds"]
        rows.append({"hp.pressure [barg]": bar, "product.tds [mg/L]": tds * random.normal(1, 0.002)})
    fitted = roflow.fit(element(), rows, [WATER, SALT])
    covariance = fitted.covariance.to_numpy()
    assert np.sqrt(np.diag(covariance)) == approx(fitted.parameters["std_error"].to_numpy())
    assert fitted.correlations.iloc[0, 1] > 0.9

    study = roflow.uncertainty(element(elements=3), fitted, ["product.tds"], samples=300)
    assert study.scenarios.corr().iloc[0, 1] == approx(fitted.correlations.iloc[0, 1], abs=0.02)
    assert list(study.scenarios.median()) == approx(list(fitted.parameters["value"]), rel=0.01)
    with pytest.raises(roflow.InputError, match="none of the fit's parameters"):
        roflow.uncertainty(roflow.example("seawater"), fitted)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spread": {"s1.flow_factor": (1.0, 0.8)}}, "wrong way round"),
        ({"spread": {"hp.efficiency": stats.norm(0.9, 0.05)}}, "reaches values that the setting cannot take"),
        ({"spread": {"hp.efficiency": stats.norm}}, "Give it its parameters"),
        ({"spread": {"hp.efficiency": (0.5, 1.5)}}, "at most 1"),
        ({"spread": {"feed.flow": (5, 9)}}, "unit"),
        ({"spread": {"product.tds": (1, 2)}}, "is a result"),
        ({"spread": {"membranes.CPA3.area": ("30 m2", "40 m2")}}, "does not use it"),
        ({"spread": [FLOW_FACTOR, FLOW_FACTOR]}, "given twice"),
        ({"spread": "tipical"}, "Did you mean 'typical'"),
        ({}, "Nothing is uncertain"),
        ({"spread": FLOW_FACTOR, "samples": 10**7}, "from 2 to 1,000,000"),
        ({"spread": "typical", "samples": 500_000, "sobol": True}, "past the limit"),
        ({"spread": FLOW_FACTOR, "limits": ["product.tds"]}, "limits: cannot read"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.uncertainty(element(), **options)


def test_a_limit_on_a_path_that_was_not_recorded_is_refused():
    study = roflow.uncertainty(element(), FLOW_FACTOR, ["product.tds"], samples=4)
    with pytest.raises(roflow.InputError, match="recovery was not recorded"):
        study.chance("recovery >= 0.1")


@pytest.mark.slow
def test_the_command_on_a_saved_case(cli, tmp_path, request):
    case = request.config.rootpath / "tests" / "saved" / "format-1-uncertainty.toml"
    files = ("--out", "all.csv", "--plot", "ranges.png", "--tornado", "tornado.svg")
    shown = cli("uncertainty", case, "--sobol", *files)
    assert shown.returncode == 0, shown.stderr
    assert "judgement" in shown.stdout and "Not checked: " in shown.stdout
    assert "feed.temperature" in (tmp_path / "tornado.svg").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "all.csv")
    found = cli("uncertainty", case, "--json", "--out", "all.json").json()
    assert found["chances"]["product.tds <= 25 mg/L"] == (table["product.tds [mg/L]"] <= 25).mean()
    assert found["summary"]["product.tds"]["p50"] == approx(table["product.tds [mg/L]"].median())
    assert len(json.loads((tmp_path / "all.json").read_text(encoding="utf-8"))["table"]) == found["samples"] == 32


def test_a_pressure_with_no_unit_is_absolute_in_a_case_of_gauge_pressures():
    plant = roflow.Flowsheet.from_dict(roflow.example("brackish").to_dict() | {"pressures": "gauge"})
    study = roflow.uncertainty(plant, {"s1.flow_factor": (1.0, 1.0)}, ["hp.pressure"], samples=2)
    assert study.summary.loc["hp.pressure", "p50"] == pytest.approx(plant.simulate()["hp.pressure"])
    assert study.units == {"hp.pressure": "bara"}
