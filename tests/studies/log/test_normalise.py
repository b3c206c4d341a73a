"""The factors and the conventional values, with whichever instruments a plant has."""

import math

import numpy as np
import pandas as pd
import pytest
from logged_plants import FACTORS, TRUE, assert_factors, left_out, log_of, plain_log, plant_with, said, settings_of
from made_up_logs import seasons, simulated

import roflow

ALIKE = {"s1": [0.8, 1.3, 1.2], "s2": [0.8, 1.3, 1.2]}
TOTAL = {"product.flow [m3/d]": "Total"}
BLEND = {"product.conductivity [uS/cm]": "Blend"}


def own_columns(*paths):
    units = {"flow": "m3/h", "pressure": "barg", "temperature": "degC", "tds": "mg/L", "conductivity": "uS/cm"}
    columns = {f"{path} [{units.get(path.split('.')[-1], 'bar')}]": path for path in paths}
    return {"time": "Date", "columns": columns}


def test_the_worked_example_of_the_conventional_method():
    plant = roflow.Flowsheet(pressures="gauge")
    pump = plant.pump("hp", plant.feed("feed", flow="200 m3/h", solutes={"NaCl": "2 g/L"}), pressure="14 bar")
    plant.product("product", plant.stage("s1", pump, membrane="BW30-400", vessels=20, elements=7).permeate)
    log = {
        "feed.temperature [degC]": [15, 10],
        "s1.inlet.pressure [bar]": [25, 28],
        "s1.pressure_drop [bar]": [3, 4],
        "recovery [%]": [75, 72],
        "feed.tds [mg/L]": [1986, 2292],
        "product.flow [m3/h]": [150, 127],
        "product.tds [mg/L]": [83, 80],
    }
    table = {"time": "Date", "reference": "2024-01-01", "columns": {header: header for header in log}}
    plant = roflow.Flowsheet.from_dict(plant.to_dict() | {"log": table})
    reference, row = roflow.normalise(plant, log | {"Date": ["2024-01-01", "2024-04-01"]}).rows.to_dict("records")

    assert reference["normalised_flow_m3_h"] == pytest.approx(150)
    assert row["normalised_flow_m3_h"] == pytest.approx(137.9, abs=0.05)
    assert row["flow_change"] == pytest.approx(-0.081, abs=0.001)
    assert row["normalised_permeate_tds_mg_l"] == pytest.approx(80.3, abs=0.05)
    assert row["net_driving_pressure_bar"] == pytest.approx(23.276 + 80 * 330 / 491_000, abs=0.001)
    assert row["normalised_salt_passage"] == pytest.approx(
        80 * 127 / 150 * 0.7034 / 0.5844 * 3671 / 4052 / 1986, rel=5e-4
    )
    speed = (200 - 150 / 2) / (127 / 0.72 - 127 / 2)
    assert row["normalised_pressure_drop_bar"] == pytest.approx(4 * speed**1.5 * (1 - 0.017 * 15))


@pytest.mark.slow
def test_changing_factors_come_back_through_changing_conditions():
    random, plant = np.random.default_rng(1), plant_with()
    true = {path: value * random.uniform(0.7, 1.3, 37) for path, value in settings_of(TRUE).items()}
    found = roflow.normalise(plant, simulated(plant, {p: v[::10] for p, v in seasons(365).items()} | true))
    for path, values in true.items():
        stage, factor = path.split(".")
        np.testing.assert_allclose(found.rows[found.rows["stage"] == stage][factor], values, rtol=1e-6)
    np.testing.assert_allclose(found.rows["salt_balance"].dropna(), 1, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without", "more", "shared"),
    [
        (["FT-111", "FT-112"], TOTAL, ["flow_factor"]),
        (["AT-111", "AT-112"], BLEND, ["salt_passage_factor"]),
        (["PT-120"], {}, ["pressure_drop_factor"]),
        (["FT-111", "FT-112", "AT-112"], TOTAL | BLEND, ["flow_factor"]),
        (["FT-111", "FT-112", "AT-111", "AT-112", "PT-120"], TOTAL | BLEND, FACTORS),
    ],
)
def test_stages_share_the_factors_that_the_instruments_cannot_tell_apart(without, more, shared):
    plant = plant_with(without, more)
    second = [first if name in shared else own for name, first, own in zip(FACTORS, *TRUE.values(), strict=True)]
    true = {"s1": TRUE["s1"], "s2": second}
    found = roflow.normalise(plant, log_of(plant, true, days=6))
    assert_factors(found, true)
    assert [name for name in FACTORS if name in said(found.notes, "shared")] == shared


@pytest.mark.slow
@pytest.mark.parametrize(
    ("without", "more"),
    [
        (["FT-131"], {"feed.flow [L/s]": "Feed"}),
        (["FT-112", "AT-112"], TOTAL | BLEND),
        (["FT-131"], {"recovery [%]": "Y"}),
        (["PT-110", "PT-130"], {"hp.pressure [kPa]": "P", "s2.pressure_drop [psi]": "dP"}),
        (["FT-111", "FT-112"], TOTAL | {"s1.retentate.conductivity [mS/cm]": "Interstage"}),
        (["Feed EC"], {}),
    ],
)
def test_other_instruments_tell_the_same(without, more):
    plant = plant_with(without, more)
    found = roflow.normalise(plant, log_of(plant, days=6))
    assert_factors(found)
    assert not said(found.notes, "shared")


@pytest.mark.slow
def test_a_factor_with_no_instrument_is_held_and_not_reported():
    plant = plant_with(["AT-111", "AT-112", "PT-120", "PT-130"])
    found = roflow.normalise(plant, log_of(plant, {"s1": [0.85, 1, 1], "s2": [0.7, 1, 1]}, days=6))
    assert_factors(found, {"s1": [0.85, math.nan, math.nan], "s2": [0.7, math.nan, math.nan]})
    assert found.rows[["normalised_salt_passage", "normalised_pressure_drop_bar"]].isna().all(axis=None)
    assert all(name in said(found.notes, "held") for name in FACTORS[1:])
    assert list(found.factors()) == ["s1.flow_factor", "s2.flow_factor"]


@pytest.mark.slow
def test_what_is_assumed_draws_a_warning_and_what_is_lacking_is_refused():
    found = roflow.normalise(plant_with(["TT-101", "Feed EC", "AT-131", "FT-131"]), plain_log())
    assert all(word in said(found.warnings, "assumed") for word in ("20 degC", "1500 mg/L", "recovery"))

    case = plant_with().to_dict()
    del case["units"]["feed"]["temperature"]
    with pytest.raises(roflow.InputError, match="no temperature"):
        roflow.normalise(plant_with(["TT-101"], case=case), plain_log())
    with pytest.raises(roflow.InputError, match="permeate flow of stage 's1'"):
        roflow.normalise(plant_with(["FT-111", "FT-112"]), plain_log())
    found = roflow.normalise(plant_with(["PT-110"]), plain_log())
    assert set(found.rows["stage"]) == {"s2"}
    assert "feed pressure" in said(found.warnings, "left-out")


@pytest.mark.slow
def test_a_stage_with_meters_of_its_own_has_a_feed_of_its_own():
    case = plant_with().to_dict()
    case["units"]["bleed"] = {"type": "splitter", "inlet": "s1.retentate", "fractions": {"away": 0.12}}
    case["units"]["s2"]["inlet"] = "bleed.rest"
    case["targets"]["recovery"] = 0.7
    more = {"feed.flow [gpm]": "Feed"}
    log = simulated(plant_with(more=more, case=case), {"feed.flow": np.linspace(95, 105, 6)} | settings_of(TRUE))
    found = roflow.normalise(plant_with(more=more), log)
    assert_factors(found)
    assert "times what" in said(found.warnings, "water-balance")


@pytest.mark.slow
def test_a_booster_a_recycle_and_a_second_pass_in_any_order():
    stage = {"type": "stage", "membrane": "BW30-400", "elements": 4}
    units = {
        "p2": stage | {"inlet": "hp2", "vessels": 4},
        "s2": stage | {"inlet": "booster", "vessels": 4, "flow_factor": "s1.flow_factor"},
        "split": {"type": "splitter", "inlet": "s2.retentate", "fractions": {"back": 0.3}},
        "booster": {"type": "pump", "inlet": "s1.retentate", "boost": "2 bar"},
        "s1": stage | {"inlet": "hp", "vessels": 7},
        "hp2": {"type": "pump", "inlet": ["s1.permeate", "s2.permeate"], "pressure": "16 barg"},
        "hp": {"type": "pump", "inlet": ["feed", "split.back", "p2.retentate"], "pressure": "14 barg"},
        "feed": {"type": "feed", "flow": "50 m3/h", "solutes": {"NaCl": "2 g/L"}},
        "product": {"type": "product", "inlet": "p2.permeate"},
    }
    paths = [f"{name}.permeate.{kind}" for name in ("s1", "s2", "p2") for kind in ("flow", "tds")]
    paths += [
        "feed.flow",
        "feed.tds",
        "feed.temperature",
        "hp.pressure",
        "s1.retentate.pressure",
        "split.rest.pressure",
    ]
    table = own_columns(*paths, "hp2.pressure", "p2.pressure_drop")
    plant = roflow.Flowsheet.from_dict({"units": units, "log": table})
    true = TRUE | {"p2": [0.9, 1.1, 1.05]}
    drivers = {"feed.flow": [48, 50, 52], "feed.temperature": [18, 22, 25], "feed.solutes.NaCl": [1800, 2300, 2000]}
    found = roflow.normalise(plant, simulated(plant, drivers | settings_of(true)))
    assert_factors(found, true)
    assert all(name in said(found.notes, "assumed") for name in ("'booster'", "'split'"))


def test_a_seawater_plant_with_an_exchanger_that_mixes():
    case = roflow.example("seawater").to_dict()
    [stage] = [name for name, unit in case["units"].items() if unit["type"] == "stage"]
    ports = ("inlet.pressure", "retentate.pressure", "permeate.conductivity")
    table = own_columns(
        "feed.flow", "feed.conductivity", "feed.temperature", "product.flow", *(f"{stage}.{p}" for p in ports)
    )
    plant, true = roflow.Flowsheet.from_dict(case | {"log": table}), {stage: [0.8, 1.4, 1.3]}
    drivers = {"feed.temperature": [16, 22, 28], "targets.recovery": [0.4, 0.42, 0.44]}
    found = roflow.normalise(plant, simulated(plant, drivers | settings_of(true)))
    assert_factors(found, true)


def test_a_stream_may_have_its_own_conductivity_factor():
    plant = plant_with(conductivity={"feed": 0.65, "s1.permeate": 0.5})
    log, rows = plain_log(), roflow.normalise(plant, plain_log()).rows.query("stage == 's1'")
    np.testing.assert_allclose(rows["feed_tds_mg_l"], 0.65 * log["Feed EC"].astype(float))
    np.testing.assert_allclose(rows["permeate_tds_mg_l"], 0.5 * log["AT-111"].astype(float))


@pytest.mark.slow
def test_a_row_that_no_membrane_gives_keeps_its_place_and_spoils_no_other():
    log = plain_log()
    log.loc[4, "Feed EC"] *= 30
    found = roflow.normalise(plant_with(), log)
    assert left_out(found) == {("s1", 4): "no-solution", ("s2", 4): "no-solution"}
    assert found.rows.query("status != 'ok'")[FACTORS].isna().all(axis=None)
    assert_factors(found)


@pytest.mark.slow
def test_the_saved_case_has_the_factors_of_a_period_and_reproduces_its_rows(tmp_path):
    plant = plant_with()
    log = pd.concat([log_of(plant, ALIKE, days=10), log_of(plant, days=10, start="2024-01-11")])
    found = roflow.normalise(plant, log)
    assert found.factors() == pytest.approx(settings_of(TRUE))
    found.save(tmp_path / "then.toml", ["2024-01-02", "2024-01-09"])
    then = roflow.load(tmp_path / "then.toml")
    row = found.rows.iloc[6]
    then.assign({"feed.flow": row.feed_flow_m3_h, "feed.temperature": row.temperature_c})
    then.assign({"feed.solutes.NaCl": row.feed_tds_mg_l})
    then.set("targets.recovery", found.rows["permeate_flow_m3_h"].iloc[6:8].sum() / row.feed_flow_m3_h)
    assert then.simulate().value("hp.pressure", "psig") == pytest.approx(log["PT-110"].iloc[3])
    assert plant.get("s1.flow_factor") == 1
    with pytest.raises(roflow.InputError, match="no usable row from 2025-01-01"):
        found.plant("2025-01-01")


@pytest.mark.slow
def test_the_design_case_may_be_the_reference():
    plant = plant_with(reference="design")
    rows = roflow.normalise(plant, simulated(plant, {"s1.flow_factor": [1.0]})).rows
    np.testing.assert_allclose(rows[["flow_change", "salt_passage_change", "pressure_drop_change"]], 0, atol=1e-7)
    with pytest.raises(roflow.InputError, match="no row from 2023-01-01 to 2023-01-05"):
        roflow.normalise(plant, plain_log(), reference=["2023-01-01", "2023-01-05"])


@pytest.mark.slow
def test_a_fit_reads_a_log_and_starts_from_its_factors():
    plant, true = plant_with(), {"s1": [0.35, 1.3, 1.2], "s2": [0.32, 1.6, 1.4]}
    log = log_of(plant, true, days=6)
    log.iloc[2, 3:9] = [8, 8, 8, 0.3, 0.3, 0.3]
    with pytest.warns(UserWarning, match="left out in 1 row"):
        found = roflow.fit(plant, log)
    for column in ("value", "start"):
        assert found.parameters[column].to_dict() == pytest.approx(settings_of(true), rel=1e-5)
    assert "2024-01-03T00:00:00" not in set(found.residuals["time"])


@pytest.mark.slow
def test_a_fit_to_a_period_of_a_log_finds_a_membrane_and_refuses_what_the_log_cannot_tell():
    plant, path = plant_with(["FT-111", "FT-112"], TOTAL), "membranes.BW30-400.water_permeability"
    log = pd.concat(
        [log_of(plant, {s: [f, 1, 1] for s in TRUE}, 4, start=f"2024-0{n}-01") for n, f in ((1, 0.9), (2, 0.6))]
    )
    found = roflow.fit(plant, log, [path], period=["2024-02-01", "2024-02-28"])
    assert found.plant.get(path) == pytest.approx(0.6 * plant.get(path), rel=1e-5)
    assert "s1+s2.permeate.flow" in found.errors.index
    with pytest.raises(roflow.InputError, match=r"cannot tell hp\.efficiency"):
        roflow.fit(plant, log, ["hp.efficiency"])
    table = {"feed.flow [m3/h]": [100, 105], "hp.pressure [barg]": [14, 14.6]}
    assert roflow.fit(plant, table, ["s1.flow_factor"]).residuals["path"].tolist() == ["hp.pressure"] * 2


@pytest.mark.slow
def test_an_ionic_case_with_the_saved_factors_reproduces_the_log():
    case = plant_with().to_dict()
    case["units"]["feed"] = {"type": "feed", "flow": "60 m3/h", "water": "hard-sulphate-well"}
    for stage in TRUE:
        case["units"][stage] |= {"elements": 3, "segments": 1}
    case["targets"]["recovery"] = 0.6
    plant, drivers = plant_with(case=case), {"feed.temperature": [15, 20, 26], "targets.recovery": [0.55, 0.6, 0.63]}
    log = simulated(plant, drivers | settings_of(TRUE))
    found = roflow.normalise(plant, log)
    assert_factors(found, tolerance=0.005)
    assert "ions keep the proportions" in said(found.notes, "assumed")
    pd.testing.assert_frame_equal(simulated(found.plant(), drivers), log, rtol=0.003)


def test_a_closed_circuit_is_refused():
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="10 m3/h", solutes={"NaCl": "1 g/L"})
    unit = plant.closed_circuit(
        "cc", feed, membrane="BW30-400", vessels=3, elements=4, recovery=0.8, circulation="8 m3/h"
    )
    plant.product("product", unit.permeate)
    with pytest.raises(roflow.InputError, match="no stage to normalise"):
        roflow.normalise(plant, plain_log())


@pytest.mark.slow
def test_a_turbocharger_between_stages_needs_a_gauge_after_it():
    case = plant_with().to_dict()
    case["units"]["turbo"] = {"type": "erd", "kind": "turbocharger", "inlet": "s1.retentate", "drive": "s2.retentate"}
    case["units"]["s2"]["inlet"] = "turbo.pressurised"
    plant = plant_with(more={"s2.inlet.pressure [psig]": "Boosted"}, case=case)
    log = log_of(plant, days=4)
    assert_factors(roflow.normalise(plant, log))
    assert "s2.inlet.pressure" in said(roflow.normalise(plant_with(case=case), log).warnings, "left-out")


def test_flows_in_the_wrong_unit_and_too_few_rows_are_not_passed_over():
    log = plain_log()[:2]
    log[["FT-111", "FT-112", "FT-131"]] *= 0.227
    found = roflow.normalise(plant_with(), log)
    assert "Check the log's units" in said(found.warnings, "unlikely-factor")
    assert "too few rows" in found.advice["s1"]


@pytest.mark.slow
def test_exact_derivatives_give_a_log_the_errors_that_differences_do(monkeypatch):
    plant = plant_with()
    log = log_of(plant, TRUE, days=5)
    log.iloc[:, 3] *= [1.01, 0.99, 1.02, 0.98, 1.0]
    parameters = ["s1.flow_factor", "membranes.BW30-400.solute_permeability.NaCl"]
    with monkeypatch.context() as patched:
        patched.setattr("roflow.studies.fit.least_squares.Regression._differences", None)
        exact = roflow.fit(plant, log, parameters).parameters
    monkeypatch.setattr("roflow.studies.fit.logged.are_differentiable", lambda *_: False)
    by_differences = roflow.fit(plant, log, parameters).parameters
    for column in ("value", "std_error"):
        assert exact[column].tolist() == pytest.approx(by_differences[column].tolist(), rel=1e-3)
