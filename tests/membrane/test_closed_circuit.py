import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from cycle_accuracy import compare, random_case
from stepped_loop import steady_stage, stepped

import roflow

MODES = ["closed-circuit", "batch"]


def circuit(flow=5.0, solutes=None, **settings):
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow=f"{flow} m3/h", solutes=solutes or {"NaCl": "3 g/L"})
    unit = plant.closed_circuit("cc", feed, **{"membrane": "BW30-400", "elements": 4, "recovery": 0.8} | settings)
    plant.product("product", unit.permeate)
    return plant


def linear(channel, concentration):
    return 1e5 * sum(concentration.values())  # 1 bar for each g/L


def no_film(channel, solute):
    return 1e3


IDEAL = roflow.element_model(osmotic_pressure=linear, mass_transfer=no_film)


@pytest.mark.slow
@pytest.mark.parametrize("recovery", [0.5, 0.8, 0.95])
@pytest.mark.parametrize(
    ("mode", "limit"),
    [
        ("stage", lambda y: 1 / (1 - y)),
        ("closed-circuit", lambda y: 1 + y / (2 * (1 - y))),
        ("batch", lambda y: -math.log(1 - y) / y),
    ],
)
def test_energy_without_losses_meets_the_limits(mode, limit, recovery):
    plant = roflow.Flowsheet(IDEAL)
    plant.membrane("ideal", area="37 m2", water_permeability="30 LMH/bar", solute_permeability={"NaCl": "1e-6 LMH"})
    # A stage gets just enough membrane for its brine to come within 0.1 % of the applied pressure.
    flow = 5.55 / (1 - recovery) / (10 - 9 * recovery) if mode == "stage" else 0.002
    feed = plant.feed("feed", flow=f"{flow} m3/h", solutes={"NaCl": "5 g/L"})
    common = {"membrane": "ideal", "pressure_drop_factor": 0}
    if mode == "stage":
        unit = plant.stage("s", plant.pump("hp", feed, pressure="free", efficiency=1), segments=60, **common)
        plant.target("recovery", recovery)
    else:
        losses = {"efficiency": 1, "flush_efficiency": 1, "circulation": "10 m3/h"}
        unit = plant.closed_circuit("cc", feed, mode=mode, recovery=recovery, **losses, **common)
    plant.product("product", unit.permeate)
    result = plant.simulate()
    recovered = result["hp.boost"] * result["s.retentate.flow"] / result["product_flow"] if mode == "stage" else 0
    assert (36 * result["specific_energy"] - recovered) / 5 == pytest.approx(limit(recovery), rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("solute", "fresh", "membrane", "recovery", "made", "circulation", "flush"),
    [
        ("NaCl", 3000, "BW30-400", 0.9, 3.5, 6.0, 1.0),
        ("NaCl", 1500, "XLE-440", 0.8, 4.0, 8.0, 0.7),
        ("seawater", 35000, "SW30HRLE-400", 0.475, 1.8, 8.0, 1.2),
    ],
)
def test_the_cycle_agrees_with_time_stepping(mode, solute, fresh, membrane, recovery, made, circulation, flush):
    settings = {"recovery": recovery, "circulation": f"{circulation} m3/h", "flush_volumes": flush, "mode": mode}
    result = circuit(made / recovery, {solute: f"{fresh} mg/L"}, membrane=membrane, **settings).simulate()
    levels = np.geomspace(0.9 * fresh, result["cc.moments.5.loop_tds"], 12)
    stage = steady_stage([solute], levels, made, circulation, membrane=membrane, elements=4)
    found = stepped(stage, [fresh], recovery, made, circulation, flush, mode == "batch")
    assert 0.8 * result["specific_energy"] == pytest.approx(found["work"], rel=0.01)
    assert result.value("cc.peak_pressure", "barg") == pytest.approx(found["peak"], rel=0.01)
    assert result["product_tds"] == pytest.approx(found["permeate"][0], rel=0.01)
    assert result["cc.retentate.tds"] == pytest.approx(found["brine"][0], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_random_cycles_agree_with_time_stepping(seed):
    errors, cautions = compare(random_case(seed))
    assert max(map(abs, errors.values())) < 0.01
    assert not cautions


def loose_case(mode):
    loose = {"permeabilities": (10, 30), "salinity": 150, "circulation": 4, "made": 3.7, "flush_volumes": 1}
    return replace(random_case(0), mode=mode, recovery=0.995, **loose)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_a_loose_membrane_at_the_highest_recovery_agrees_with_time_stepping(mode):
    errors, cautions = compare(loose_case(mode))
    assert max(map(abs, errors.values())) < 0.005
    assert not cautions


def test_too_few_points_in_time_are_warned_of():
    errors, cautions = compare(loose_case("closed-circuit"), time_scheme="five-point")
    assert max(map(abs, errors.values())) > 0.05
    assert cautions == ["few-time-points"]


def test_peaks_never_fall_as_the_recovery_rises():
    plant = circuit(solutes={"NaCl": "0.3 g/L", "NDMA": "100 ng/L"})
    peaks = []
    for recovery in (0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995):
        plant.assign({"cc.recovery": recovery, "feed.flow": 3.5 / recovery})
        result = plant.simulate()
        peaks.append([result[f"cc.{path}"] for path in ("peak_pressure", "peak_brine.concentration.NDMA")])
    assert (np.array(peaks) > 0.998 * np.maximum.accumulate(peaks)).all()


def test_more_points_in_time_change_little_and_leave_five_moments():
    plant = circuit(solutes={"NaCl": "0.3 g/L", "NDMA": "100 ng/L"}, recovery=0.99)
    usual = plant.simulate()
    plant.set("cc.time_points", 12)
    fine = plant.simulate()
    for path in ("specific_energy", "cc.peak_pressure", "cc.peak_brine.concentration.NDMA", "product_tds"):
        assert usual[path] == pytest.approx(fine[path], rel=2e-3)
    assert len(usual.moments) == len(fine.moments) == 5
    assert fine["cc.moments.1.time"] == 0
    assert fine["cc.moments.5.time"] == fine["cc.points.12.time"] == pytest.approx(fine["cc.closed_time"])


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "recovery"), [("closed-circuit", 0.994), ("batch", 0.993)])
@pytest.mark.longest
def test_an_ionic_cycle_at_very_high_recovery_solves_from_cold(mode, recovery):
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="45 m3/h", water="reclaimed")
    unit = plant.closed_circuit("cc", feed, membrane="BW30-400", vessels=13, elements=4, recovery=0.98, mode=mode)
    plant.product("product", unit.permeate)
    plant.simulate()
    plant.set("cc.recovery", recovery)
    assert plant.copy().simulate()["cc.peak_pressure"] == pytest.approx(plant.simulate()["cc.peak_pressure"])


def test_the_power_has_no_kink_where_the_feed_passes_the_loops_pressure():
    plant = circuit()
    middle, powers = plant.simulate()["cc.moments.3.pressure"], []
    for step in (-0.02, 0, 0.02):
        plant.assign({"feed.pressure": middle + step})
        powers.append(plant.simulate()["cc.feed_power"])
    assert powers[1] - powers[0] == pytest.approx(powers[2] - powers[1], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_water_and_salt_balance_over_a_cycle(mode):
    plant = circuit(solutes={"NaCl": "3 g/L", "NDMA": "50 ng/L"}, mode=mode, flush_volumes=1.3, flush_flow="9 m3/h")
    result = plant.simulate()
    volume, hours = result["cc.loop_volume"], result["cc.cycle_time"] / 60
    assert result["cc.retentate.flow"] * hours == pytest.approx(1.3 * volume)
    assert result["cc.closed_time"] / 60 + 1.3 * volume / 9 == pytest.approx(hours)
    assert result["cc.flux"] * result["cc.area"] * result["cc.closed_time"] / 6e4 == pytest.approx(4 * hours)
    plant.set("cc.flush_efficiency", 0.9)
    result = plant.simulate()
    flushed = 0.9 * (result["cc.moments.5.loop_tds"] - result["feed.tds"])
    assert 1.3 * (result["cc.retentate.tds"] - result["feed.tds"]) == pytest.approx(flushed, rel=1e-8)


def test_the_flush_is_that_of_tanks_in_series():
    assert circuit().simulate()["cc.flush_efficiency"] == pytest.approx(0.875, abs=5e-4)
    assert circuit(tanks=1, flush_volumes=2).simulate()["cc.flush_efficiency"] == pytest.approx(1 - math.exp(-2))


def test_with_all_the_hold_up_in_the_elements_they_hold_the_loops_mean():
    result = circuit(hold_up_in_elements=1, segments=4).simulate()
    ends = [result[f"cc.elements.{n}.{end}_tds"] for n in range(1, 5) for end in ("feed", "concentrate")]
    assert np.mean(ends) == pytest.approx(result["cc.moments.5.loop_tds"], rel=0.05)
    assert result["cc.peak_pressure"] > 1.05 * circuit().simulate()["cc.peak_pressure"]


def test_a_side_conduit_plant_on_the_mediterranean_is_near_its_measured_energy():
    """Efraty, Barak and Gal 2011. Salinity, element, circulation and efficiencies are assumed."""
    for flux, circulation, measured in ((6, 3.6, 1.85), (18, 9.3, 2.25)):
        assumed = {"circulation": f"{circulation} m3/h", "efficiency": 0.85, "circulation_efficiency": 0.6}
        plant = circuit(flux * 0.1486 / 0.475, {"seawater": "41 g/L"}, membrane="SWC5-LD", recovery=0.475, **assumed)
        assert plant.simulate()["specific_energy"] == pytest.approx(measured, rel=0.1)


def test_design_checks_apply_at_the_worst_moment_once():
    plant = circuit(recovery=0.95, circulation="2.5 m3/h")
    plant.set("checks.water_type", "brackish_well")
    result = plant.simulate()
    places = [(w.code, w.where) for w in result.warnings]
    assert len(places) == len(set(places))
    messages = {(w.code, w.where): w.message for w in result.warnings}
    assert result["cc.start_pressure"] < 41 < result["cc.peak_pressure"]
    assert "end of the cycle" in messages["design-pressure-rating", "cc.elements.1"]
    assert "end of the cycle" in messages["design-lead-flux", "cc.elements.1"]
    assert "start of the cycle" in messages["design-element-recovery", "cc.elements.4"]


def test_a_target_a_sweep_and_an_optimum():
    plant = circuit(recovery="free")
    plant.target("cc.peak_pressure", "30 bar")
    assert circuit(recovery=plant.simulate()["recovery"]).simulate()["cc.peak_pressure"] == pytest.approx(30)
    plant = roflow.example("closed-circuit")
    table = roflow.sweep(plant, {"cc.recovery": [0.8, 0.9, 0.95]}, outputs=["cc.peak_pressure"]).table
    assert (np.diff(table["cc.peak_pressure [bar]"]) > 1).all()
    optimum = roflow.optimise(plant)
    assert optimum.objective < plant.simulate()["specific_energy"]
    assert not optimum.result.warnings


def test_its_pumps_and_tank_are_priced_apart_from_its_membranes():
    closed, batch = (circuit(mode=mode).simulate() for mode in MODES)
    assert closed["cost.membranes"] == pytest.approx(30 * closed["cc.area"])
    peak = 4 * closed.value("cc.peak_pressure", "barg") / 36 / 0.8
    assert closed["cost.pumps"] == pytest.approx(1908 * (peak + closed["cc.circulation_power"]))
    assert closed["cost.energy_recovery"] == 0
    assert batch["cost.energy_recovery"] == pytest.approx(7500 * 4 * batch["cc.loop_volume"])


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["ro", "plant"])
def test_the_capital_is_the_sum_of_its_items(scope):
    plant = roflow.example("batch")
    plant.set("cost.scope", scope)
    result = plant.simulate()
    cost = result.to_dict()["cost"]
    items = [value for key, value in cost.items() if key.endswith("_usd") and key != "capital_usd"]
    assert sum(items) == pytest.approx(cost["capital_usd"])
    assert result["cost.equipment"] == pytest.approx(sum(items[:3]))


def test_a_feed_above_the_loops_pressure_earns_no_power():
    plant = circuit()
    plant.set("feed.pressure", "40 bar")
    assert plant.simulate()["cc.feed_power"] == pytest.approx(0, abs=1e-9)


def behind_an_array():
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="40 m3/h", solutes={"NaCl": "2 g/L"})
    pump = plant.pump("hp", [feed, "split.back"], pressure="free")
    first = plant.stage("s1", pump, membrane="BW30-400", vessels=4, elements=6)
    unit = plant.closed_circuit("cc", first.retentate, membrane="BW30-400", vessels=5, elements=4, recovery=0.75)
    split = plant.splitter("split", unit.permeate, fractions={"back": 0.2})
    plant.product("product", [first.permeate, split.rest])
    plant.target("s1.recovery", 0.55)
    return plant


@pytest.mark.slow
@pytest.mark.parametrize("make", [circuit, behind_an_array])
def test_corners_hold_the_flow_and_report_the_peak(make):
    plant = make()
    found = roflow.corners(plant, flux_decline="7 %", salt_passage_increase="10 %")
    assert not found.warnings
    assert found.highest_pressure.name == "aged, cold"
    for corner in found:
        assert corner.result["product_flow"] == pytest.approx(plant.simulate()["product_flow"])
        assert corner.pressure == corner.result["cc.peak_pressure"]


def test_a_second_pass_may_return_its_brine_with_no_pump_but_their_own():
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="10 m3/h", solutes={"seawater": "35 g/L"})
    size = {"membrane": "SW30HRLE-400", "vessels": 3, "elements": 4}
    first = plant.closed_circuit("first", [feed, "second.retentate"], recovery=0.5, **size)
    plant.product("product", plant.closed_circuit("second", first.permeate, recovery=0.9, **size).permeate)
    assert plant.simulate()["recovery"] == pytest.approx(0.45 / 0.95)


def test_on_a_closed_branch_it_takes_nothing():
    plant = roflow.example("closed-circuit")
    plant.splitter("split", plant.feed("more", flow="1 m3/h"), fractions={"on": 0})
    plant.closed_circuit("spare", "split.on", membrane="BW30-400", recovery=0.8, mode="batch")
    assert plant.simulate()["power"] == pytest.approx(roflow.example("closed-circuit").simulate()["power"])
    assert json.dumps(plant.simulate().to_dict())


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"recovery": 0.995, "mode": "batch"}, roflow.SolveError, "crystallises"),
        ({"flow": 0.3, "circulation": "30 m3/h", "elements": 8}, roflow.SolveError, "friction"),
        ({"flush_flow": "0.5 m3/h"}, roflow.SolveError, "Raise `flush_flow`"),
        ({"flush_volumes": 0.5, "flush_efficiency": 0.9}, roflow.SolveError, "cannot flush"),
        ({"recovery": 1}, roflow.InputError, "cc.recovery"),
        ({"model": "al-obaidi-2023"}, roflow.InputError, "al-obaidi-2023"),
        ({"sweep": "feed"}, roflow.InputError, "sweep"),
        ({"tank_price": "1 USD/m3"}, roflow.InputError, "only a batch"),
        ({"time_points": 4}, roflow.InputError, "cc.time_points"),
        ({"time_points": 9, "time_scheme": "five-point"}, roflow.InputError, "has five"),
        ({"time_points": 25, "elements": 50, "segments": 200}, roflow.InputError, "size limit"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(settings, error, words):
    with pytest.raises(error, match=words):
        circuit(**settings).simulate()


@pytest.mark.slow
@pytest.mark.longest
def test_it_is_saved_plotted_reported_and_in_the_pyomo_model(tmp_path):
    plant = roflow.example("batch")
    result = plant.simulate()
    plant.save(tmp_path / "case.toml")
    assert roflow.load(tmp_path / "case.toml").simulate().to_dict() == pickle.loads(pickle.dumps(result)).to_dict()
    assert result.to_dict()["cycles"][0]["peak_pressure_bar"] == result.moments["pressure_bar"].iloc[-1]
    curve = roflow.plot_cycle(result).axes[0].lines[0].get_ydata()
    assert (np.diff(curve) > 0).all()
    assert curve[-1] == pytest.approx(result.value("batch.peak_pressure", "barg"))
    roflow.write_report(plant, tmp_path / "report.html")
    assert "through the cycle of batch" in (tmp_path / "report.html").read_text(encoding="utf-8")

    from pyomo.environ import Constraint

    plant.model.fs.setting["batch.recovery"].unfix()
    plant.model.peak = Constraint(expr=plant.expression("batch.peak_pressure") == 25)
    assert plant.simulate()["batch.peak_pressure"] == pytest.approx(25)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_scaling_is_checked_on_the_brine_at_the_end_of_the_cycle(mode):
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="4 m3/h", water="chloride-well")
    unit = plant.closed_circuit("cc", feed, membrane="BW30-400", elements=4, recovery=0.8, mode=mode)
    plant.product("product", unit.permeate)
    result = plant.simulate()
    mean, peak = (result[f"cc.{stream}.saturation.gypsum"] for stream in ("retentate", "peak_brine"))
    assert peak > mean + 0.05
    plant.set("checks.gypsum_max", (mean + peak) / 2)
    assert ("design-scaling-gypsum", "cc.peak_brine") in [(w.code, w.where) for w in plant.simulate().warnings]
