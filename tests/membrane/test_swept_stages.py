import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from pyomo.core import value

import roflow

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
from high_recovery_plants import random_plant

FILM = roflow.element_model(mass_transfer=lambda channel, solute: 2e-5)


def swept(feed="75 g/L", sweep="100 g/L", pressure=65, flow=1.8, model=FILM, membrane=None, **settings):
    plant = roflow.Flowsheet(model)
    permeabilities = {"water_permeability": "0.36 LMH/bar", "solute_permeability": {"NaCl": "0.288 LMH"}}
    plant.membrane("m", area="37.5 m2", **permeabilities | (membrane or {}))
    plant.feed("feed", flow="3.6 m3/h", pressure=f"{pressure} bar", solutes={"NaCl": feed})
    plant.feed("sweep", flow=f"{flow} m3/h", pressure="2 bar", solutes={"NaCl": sweep})
    usual = {"sweep": "sweep", "membrane": "m", "elements": 4, "pressure_drop_factor": 0}
    plant.product("product", plant.stage("s", "feed", **usual | settings).permeate)
    return plant


@pytest.mark.slow
def test_a_stage_agrees_with_watertap():
    """OsmoticallyAssistedReverseOsmosis1D of WaterTAP 1.8.0, with 40 elements."""
    result = swept().simulate()
    assert result["s.transferred_flow"] == pytest.approx(3.6 - 2.89887, rel=0.015)
    assert result["s.retentate.tds"] == pytest.approx(92276.8, rel=0.015)
    assert result["s.permeate.tds"] == pytest.approx(72970.55, rel=0.015)
    assert result["s.permeate.flow"] * result["s.permeate.tds"] - 1.8e5 == pytest.approx(2501.6, rel=0.015)
    assert result["s.transferred_flow"] == pytest.approx(swept(segments=30).simulate()["s.transferred_flow"], rel=1e-3)


def test_the_sweep_runs_against_the_feed_with_its_own_friction_and_heat():
    plant = swept(model="standard", pressure_drop_factor=1)
    plant.set("sweep.temperature", "15 degC")
    result = plant.simulate()
    sweeps = [result[f"s.elements.{n}.sweep_tds"] for n in range(1, 5)]
    assert sweeps == sorted(sweeps)
    assert sweeps[0] == result["s.permeate.tds"]
    assert 0 < result["s.sweep_pressure_drop"] < result["s.pressure_drop"]
    moved = result["s.transferred_flow"]
    assert result["s.permeate.temperature"] == pytest.approx((1.8 * 15 + moved * 25) / (1.8 + moved))
    assert result.elements["permeate_flow_m3_h"].sum() == pytest.approx(moved)
    assert result["s.flux"] == result["passes.1.flux"] == pytest.approx(moved / 0.15)
    assert json.dumps(result.to_dict())


def test_a_flood_of_pure_sweep_on_a_bare_membrane_is_plain_reverse_osmosis():
    tight = {"structural_parameter": "0 mm", "solute_permeability": {"NaCl": "1e-5 LMH"}}
    plant = swept("35 g/L", "0 g/L", membrane=tight)
    plain = plant.to_dict()
    plain["units"]["s"] |= {"sweep": None, "permeate_pressure": "2 bar"}
    expected = roflow.Flowsheet.from_dict(plain).simulate()["s.permeate.flow"]
    assert plant.simulate()["s.transferred_flow"] == pytest.approx(expected, rel=1e-3)


def test_flux_may_change_sign_along_the_stage():
    plant = swept("75 g/L", "40 g/L", pressure=37, flow=8)
    fluxes = plant.simulate().elements["flux_lmh"]
    assert fluxes.iloc[0] > 0
    plant.set("s.pressure_drop_factor", 5)
    plant.set("sweep.pressure", "14 bar")
    plant.set("feed.pressure", "42 bar")
    result = plant.simulate()
    assert result["s.elements.1.flux"] > 0 > result["s.elements.4.flux"]
    assert "reverse-flux" in [w.code for w in result.warnings]


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"sweep": "5 g/L", "pressure": 20}, roflow.SolveError, "runs backwards"),
        ({"sweep": "1 g/L", "pressure": 5, "flow": 0.05}, roflow.SolveError, "runs backwards"),
        ({"flow": 12, "pressure_drop_factor": 1}, roflow.SolveError, "cannot pass its sweep"),
        ({"feed": "0.1 g/L", "pressure": 120}, roflow.SolveError, "runs dry"),
        ({"flow": 0}, roflow.InputError, "flow on both sides"),
        ({"permeate_pressure": "2 bar"}, roflow.InputError, "permeate_pressure"),
        ({"membrane": {"reflection": {"NaCl": 0.9}}}, roflow.InputError, "sweep is not supported with a `reflection`"),
        ({"model": "alsarayreh-2019"}, roflow.InputError, "sweep is not supported with the model 'alsarayreh-2019'"),
    ],
)
def test_what_cannot_work_is_refused_with_its_reason(settings, error, words):
    with pytest.raises(error, match=words):
        swept(**settings).simulate()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_random_plants_solve_from_cold_and_balance(seed):
    draw = random_plant(seed)
    plant = draw.build(draw.numbers)
    result = plant.simulate()
    streams, units = result.streams, plant.to_dict()["units"]
    named = json.dumps([[unit.get("inlet"), unit.get("sweep")] for unit in units.values()])
    sign = [(units.get(name, {}).get("type") == "feed") - (f'"{name}"' not in named) for name in streams.index]
    for load in (streams["flow_m3_h"], streams["flow_m3_h"] * streams["tds_mg_l"]):
        assert abs(np.dot(sign, load)) < 1e-8 * load.max()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batch", "osmotically-assisted"])
@pytest.mark.longest
def test_every_path_is_also_an_expression_on_the_pyomo_model(name):
    plant = roflow.example(name)
    result, _ = plant.simulate(), plant.model
    for path in (path for path in plant.paths() if not re.search(r"elements\.[2-9]", path)):
        assert value(plant.expression(path)) == pytest.approx(result[path], rel=1e-6), path


def closed_loop(leak):
    plant = roflow.Flowsheet()
    for name, area, water, salt in (("swept", 37, 1, 0.1), ("tight", 20, 1.3, leak)):
        permeabilities = {"water_permeability": f"{water} LMH/bar", "solute_permeability": {"NaCl": f"{salt} LMH"}}
        plant.membrane(name, area=f"{area} m2", **permeabilities)
    pump = plant.pump("p1", plant.feed("feed", flow="5 m3/h", solutes={"NaCl": "75 g/L"}), pressure="65 bar")
    first = plant.stage("s1", pump, sweep="valve", membrane="swept", vessels=2, elements=5)
    second = plant.stage("s2", plant.pump("p2", first.permeate, pressure="65 bar"), membrane="tight", elements=4)
    plant.valve("valve", second.retentate, pressure="5 bar")
    plant.product("product", second.permeate)
    return plant


@pytest.mark.slow
def test_a_closed_loop_of_sweep_passes_on_all_that_it_takes_or_is_refused():
    result = closed_loop(0.5).simulate()
    assert result["product_flow"] == pytest.approx(result["s1.transferred_flow"])
    assert result["rejection.NaCl"] == pytest.approx(result["s1.rejection.NaCl"])
    with pytest.raises(roflow.SolveError, match=r"closed loop.*Bleed"):
        closed_loop(0.001).simulate()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("osmotically-assisted", {"split.fractions.sweep": 1}, "100 % of .* is recycled"),
        ("osmotically-assisted", {"targets.recovery": 0.85}, "out of reach"),
        ("low-rejection", {"targets.recovery": 0.85}, "out of reach"),
    ],
)
def test_a_cascade_with_no_steady_state_gets_its_reason(name, changes, words):
    plant = roflow.example(name)
    plant.assign(changes)
    with pytest.raises(roflow.SolveError, match=words):
        plant.simulate()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["low-rejection", "osmotically-assisted"])
def test_a_cascade_is_optimised_checked_at_its_corners_and_reported(name, tmp_path):
    plant = roflow.example(name)
    optimum = roflow.optimise(plant)
    assert optimum.objective < 0.9 * plant.simulate()["cost.water"]
    assert optimum.plant.simulate()["cost.water"] == pytest.approx(optimum.objective, rel=1e-6)
    assert optimum["s3.retentate.osmotic_pressure"] > 1.5 * optimum["hp.pressure"]
    flows = [corner.result["product_flow"] for corner in roflow.corners(plant, years=0)]
    assert flows == pytest.approx([19.8, 19.8])
    plant.set("checks.water_type", "seawater_mf_uf")
    roflow.write_report(plant, tmp_path / "report.html")
    assert "design-average-flux-min" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("key", "settings"), [("a sweep", {"sweep": "more"}), ("the `reflection` of 'm'", {})])
def test_ions_are_refused_by_name(key, settings):
    plant = roflow.Flowsheet()
    plant.membrane("m", base="BW30-400", **{} if settings else {"reflection": {"NaCl": 0.9}})
    for name in ("feed", "more"):
        plant.feed(name, flow="8 m3/h", pressure="10 bar", water="reclaimed")
    plant.stage("s", "feed", membrane="m", **settings)
    with pytest.raises(roflow.InputError, match=f"{key} is not supported with ions"):
        plant.simulate()
