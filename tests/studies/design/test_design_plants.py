"""The search gives the plant that an engineer would build, and it holds when it is run again."""

import math
import tomllib
from html import escape
from pathlib import Path

import design as benchmark
import pytest
from enumeration import enumerated
from marks import longest

import roflow

SEASONS = ["12 degC", "28 degC"]
# For briefs that were chosen to lie just within the check on polarisation, which the defaults move.
ORIGINAL = {"membrane_defaults": "original"}
NARROW = {"elements": 6, "stages": 2, "erd": "none", "boosters": False, "recycle": False, "passes": 1}


def brief(flow, feed, water_type, search=None, **design):
    return {
        "design": {"product_flow": flow, "keep": 1} | design,
        "feed": feed if isinstance(feed, dict) else {"solutes": {"NaCl": feed}},
        "checks": {"water_type": water_type},
        "search": search or {},
    }


def held(design, **most):
    """The written case at the brief's corners, where it must draw no design warning and keep each path's limit."""
    design.plant.save("again.toml")
    plant = roflow.load("again.toml")
    corners = roflow.corners(plant)
    for result in (plant.simulate(), *(corner.result for corner in corners)):
        assert [w.code for w in result.warnings if w.code.startswith(("design-", "mix-"))] == []
        assert result["product_flow"] == pytest.approx(design.result["product_flow"])
        assert all(result[f"product.{path}"] <= limit for path, limit in most.items())
    return corners


def kinds(design):
    return [unit["type"] for unit in design.plant.to_dict()["units"].values()]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_small_plant_on_tap_water_gets_one_pump():
    best = roflow.design(brief("1.8 m3/h", "450 mg/L", "municipal", {"elements": [3, 4]})).best
    assert (kinds(best).count("pump"), kinds(best).count("erd")) == (1, 0)
    assert best.result["hp.efficiency"] < 0.5
    held(best)


@pytest.mark.slow
def test_a_loose_limit_is_met_by_blending_raw_water():
    wanted = brief("200 m3/h", "1200 mg/L", "brackish_well", NARROW, max_tds="400 mg/L")
    blended = roflow.design(wanted).best
    treated = roflow.design(wanted | {"search": NARROW | {"blend": False}}).best
    assert blended.result["product_tds"] == pytest.approx(400, rel=1e-3)
    assert 0.3 < blended.result["blend.raw.flow"] / 200 < 1 / 3
    assert treated.result["product_tds"] < 50
    assert blended.result["cost.water"] < 0.9 * treated.result["cost.water"]
    held(blended, tds=400)


def test_wastewater_is_blended_only_on_request():
    wanted = brief("40 m3/h", "1200 mg/L", "wastewater_mf_uf", NARROW | {"membranes": "CPA5-LD"}, max_tds="400 mg/L")
    assert "blend" not in roflow.design(wanted).best.description
    wanted["search"]["blend"] = True
    assert "blend" in roflow.design(wanted).best.description


@pytest.mark.slow
def test_a_large_seawater_plant_gets_trains_and_a_partial_second_pass():
    space = {"elements": 6, "stages": 1, "erd": "isobaric", "second_pass_stages": 2, "recycle": False}
    space["split_permeate"] = False
    wanted = brief("50000 m3/d", {"solutes": {"seawater": "45 g/L"}}, "seawater_mf_uf", space, max_tds="100 mg/L")
    best = roflow.design(wanted).best
    assert best.description.startswith("5 trains, each")
    assert "partial second pass" in best.description
    assert (best.result["hp.count"], set(best.result.stages["vessels"] % 5)) == (5, {0})
    assert best.result["product_tds"] > 90
    section_alone = roflow.design(wanted | {"cost": {"scope": "ro"}}).best
    assert best.result["recovery"] > max(0.4, section_alone.result["recovery"])
    held(best, tds=100)


@pytest.mark.slow
def test_a_yacht_gets_a_few_small_elements():
    best = roflow.design(
        brief("150 L/h", {"solutes": {"seawater": "35 g/L"}}, "seawater_mf_uf", max_tds="500 mg/L")
    ).best
    assert (best.result.stages["vessels"] * best.result.stages["elements"]).sum() <= 4
    assert (kinds(best).count("pump"), kinds(best).count("erd")) == (1, 0)
    assert not best.result.warnings
    held(best, tds=500)


@pytest.mark.slow
@pytest.mark.parametrize("keep", [1, 3])
def test_one_plant_is_ranked_once_and_in_its_longest_vessels(keep):
    space = {"membranes": "SW30-2540", "recycle": False, "passes": 1}
    sea = {"solutes": {"seawater": "35 g/L"}}
    designs = roflow.design(brief("150 L/h", sea, "seawater_mf_uf", space, keep=keep))
    stages = [design.result.stages for design in designs]
    along_the_flow = [tuple(table["vessels"].repeat(table["elements"])) for table in stages]
    assert len(set(along_the_flow)) == len(designs)
    assert len(stages[0]) == 1
    assert "a packaged unit probably costs far less" in designs.notes[0]


@pytest.mark.slow
def test_a_small_plant_does_not_get_dozens_of_short_vessels():
    space = {"membranes": "SWC5-LD", "erd": "isobaric", "passes": 1, "recycle": False, "boosters": False}
    wanted = brief("12.8 m3/h", {"solutes": {"seawater": "37 g/L"}}, "seawater_beach_well", space, minimise="energy")
    assert roflow.design(wanted).best.result.stages["vessels"].sum() <= 6
    space["elements"] = 1
    assert roflow.design(wanted).best.result.stages["vessels"].sum() > 16


@pytest.mark.slow
@pytest.mark.longest
def test_a_refusal_names_the_check_that_rules_out_a_second_pass():
    space = {"elements": [1, 2], "membranes": "TM710D"}
    wanted = brief("0.6 m3/h", "131 mg/L", "municipal", space, max_tds="0.29 mg/L", temperatures=["5 degC", "35 degC"])
    wanted |= ORIGINAL
    with pytest.raises(roflow.SolveError, match=r"max_tds.*No plant with a second pass.*design-polarisation"):
        roflow.design(wanted)
    wanted["design"]["temperatures"][0] = "12 degC"
    assert "second pass" in roflow.design(wanted).best.description


def pressurised(pressure, salt, flow, water_type, search, **design):
    return brief(flow, {"pressure": pressure, "solutes": {"NaCl": salt}}, water_type, search, **design)


@pytest.mark.slow
@pytest.mark.parametrize("recycle", [True, False])
def test_a_feed_with_pressure_to_spare_gets_a_valve(recycle):
    space = {"passes": 1, "elements": 7, "stages": [1, 2], "recycle": recycle}
    wanted = pressurised("20 barg", "1000 ppm", "20 m3/h", "brackish_well", space, max_tds="50 mg/L")
    designs = roflow.design(wanted | ORIGINAL)
    assert designs.search["complete"]
    assert "valve" in kinds(designs.best)
    assert {"pump", "erd"}.isdisjoint(kinds(designs.best))
    assert designs.best.result["power"] == 0
    held(designs.best, tds=50)


def test_a_feed_whose_pressure_is_enough_only_at_times_is_let_down_and_pumped():
    space = NARROW | {"membranes": "BW30-400", "stages": 1}
    best = roflow.design(
        pressurised("12 barg", "500 ppm", "30 m3/h", "brackish_well", space, temperatures=SEASONS, years=3)
    ).best
    assert {"valve", "pump"} <= set(kinds(best))
    pressures = [corner.pressure for corner in held(best)]
    assert min(pressures) < 13 < max(pressures)


@pytest.mark.slow
@pytest.mark.parametrize("minimise", ["cost", "energy"])
def test_allowing_a_recycle_loses_no_design_whose_concentrate_is_below_the_feeds_pressure(minimise):
    space = {"passes": 1, "erd": "none", "elements": 6, "stages": [1, 2], "blend": False}
    wanted = pressurised("3 barg", "200 ppm", "100 m3/h", "municipal", space, max_tds="20 mg/L", minimise=minimise)
    wanted["cost"] = {"scope": "ro"}
    wide, narrow = (roflow.design(wanted | {"search": space | {"recycle": on}}) for on in (True, False))
    assert wide.search["complete"]
    assert wide.best.result[wide.objective] <= 1.003 * narrow.best.result[wide.objective]
    assert narrow.best.result["s1.retentate.pressure"] < narrow.best.result["feed.pressure"]


@pytest.mark.slow
def test_a_device_is_kept_only_if_it_pays_back_in_time():
    space = NARROW | {"membranes": "BW30-400", "erd": ["none", "turbocharger"]}

    def best(search=space, **design):
        return roflow.design(brief("100 m3/h", "2 g/L", "brackish_well", search, max_recovery=0.75, **design)).best

    plain, fitted = best(space | {"erd": "none"}).result, best(max_payback=30)
    extra, saving = (fitted.result[f"cost.{item}"] - plain[f"cost.{item}"] for item in ("capital", "operating"))
    years = extra / -saving
    assert "turbocharger" in fitted.description
    assert fitted.payback_years == {"energy_recovery": pytest.approx(years, rel=1e-3)}
    assert "turbocharger" in best(max_payback=f"{1.05 * years} years").description
    assert "turbocharger" not in best(max_payback=0.5 * years).description


@pytest.mark.slow
def test_one_design_holds_at_every_corner_with_pumps_for_the_worst_and_energy_at_the_mean():
    space = NARROW | {"boosters": True, "membranes": ["TMG20D-400", "TM720D-400"]}
    wanted = brief("60 m3/h", "2 g/L", "brackish_well", space, max_tds="80 mg/L", temperatures=SEASONS, years=4)
    best = roflow.design(wanted).best
    corners = held(best, tds=80)
    assert [(c.temperature, c.years) for c in corners] == [(12, 0), (28, 0), (12, 4), (28, 4)]
    assert corners.worst_permeate.result["product_tds"] == pytest.approx(80, rel=1e-4)
    assert best.worst["pressure"] == pytest.approx(corners.highest_pressure.pressure)
    pumps = [name for name, unit in best.plant.to_dict()["units"].items() if unit["type"] == "pump"]
    largest = sum(max(corner.result[f"{pump}.power"] for corner in corners) for pump in pumps)
    assert best.result["cost.pumps"] == pytest.approx(1908 * largest + 6900 * len(pumps), rel=1e-5)
    mean = roflow.corners(best.plant, cold="20 degC", warm="20 degC", years=2)["aged, cold"].result
    assert best.specific_energy == pytest.approx(mean["specific_energy"], rel=1e-5)
    assert best.result["cost.electricity"] == pytest.approx(mean["power"] * 0.07 * 8766 * 0.9, rel=1e-5)


def analysed(**ions):
    usual = {"Na": "230 mg/L", "Ca": "200 mg/L", "Cl": "440 mg/L", "SO4": "50 mg/L", "alkalinity": "330 mg/L as CaCO3"}
    return {"ph": 7.8, "ions": usual | ions}


@pytest.mark.slow
def test_scaling_sets_the_recovery_and_acid_holds_calcite_back():
    space = NARROW | {"membranes": "TMG20D-400"}
    wanted = brief("40 m3/h", analysed(SiO2="35 mg/L"), "brackish_well", space, max_hardness="40 mg/L as CaCO3")
    wanted |= ORIGINAL
    dosed = roflow.design(wanted).best
    assert "dose" in kinds(dosed)
    assert dosed.recovery_reason.set_by[0] == "design-scaling-silica"
    assert not dosed.recovery_reason.possible
    assert dosed.recovery_reason.next_point < 0
    assert dosed.result["s2.retentate.saturation.silica"] == pytest.approx(0, abs=1e-4)
    held(dosed, hardness=40)
    wanted["design"]["min_recovery"] = 0.7
    with pytest.raises(roflow.SolveError, match=r"min_recovery = 70 %.*design-scaling-calcite.*allow search.dosing"):
        roflow.design(wanted | {"search": space | {"dosing": False, "stages": 1}})


def test_the_next_point_of_recovery_costs_what_a_brief_that_asks_for_it_finds():
    space = NARROW | {"stages": 1, "membranes": "SWC5-LD", "erd": "isobaric"}
    sea = {"solutes": {"seawater": "35 g/L"}}
    low, high = (
        roflow.design(brief("400 m3/h", sea, "seawater_mf_uf", space, max_recovery=r)).best for r in (0.4, 0.41)
    )
    assert low.recovery_reason.set_by == ("max_recovery",)
    assert low.recovery_reason.next_point == pytest.approx(
        high.result["cost.water"] - low.result["cost.water"], rel=0.1
    )


@pytest.mark.slow
def test_boron_gets_a_second_pass_with_caustic():
    sea = {"ph": 8.1, "ions": {"Na": "12 g/L", "Cl": "18.4 g/L", "B": "4.6 mg/L", "alkalinity": "120 mg/L as CaCO3"}}
    space = NARROW | {"stages": 1, "passes": 2, "erd": "isobaric", "membranes": "SWC5-LD"}
    space |= {"second_pass_membranes": "TMG20D-400", "second_pass_stages": 1, "split_permeate": False}
    wanted = brief("30 m3/h", sea, "seawater_mf_uf", space, max_concentration={"B": "0.3 mg/L"})
    best = roflow.design(wanted).best
    assert best.result["caustic2.ph"] > 9
    held(best, **{"concentration.B": 0.3})


@pytest.mark.slow
def test_a_saved_brief_still_runs():
    saved = tomllib.loads((Path(__file__).parents[2] / "saved" / "format-1-brief.toml").read_text(encoding="utf-8"))
    saved["design"]["replacement"] = 0
    best = roflow.design(saved | ORIGINAL).best
    assert best.description.startswith("2 trains")
    held(best, tds=300, hardness=60, conductivity=500, **{"concentration.Cl": 100})


def test_an_analysis_is_looked_for_beside_its_brief():
    Path("site").mkdir()
    Path("site/lab.csv").write_text("Parameter,Value,Unit\nSodium,230,mg/L\nChloride,355,mg/L\n", encoding="utf-8")
    Path("site/brief.toml").write_text(
        '[design]\nproduct_flow = "20 m3/h"\nkeep = 1\n[feed]\nanalysis = "lab.csv"\n'
        '[checks]\nwater_type = "municipal"\n'
        '[search]\nelements = 6\nstages = 1\nerd = "none"\nmembranes = "CPA5-LD"\n',
        encoding="utf-8",
    )
    best = roflow.design("site/brief.toml").best
    assert best.result["feed.ions.Cl"] == pytest.approx(355)
    assert "analysis" not in best.plant.to_dict()["units"]["feed"]


def test_the_report_sets_the_designs_side_by_side():
    title = "<script>alert(1)</script>"
    designs = roflow.design(brief("100 m3/h", "2 g/L", "brackish_well", NARROW, keep=2) | {"title": title})
    designs.write_report("designs.html")
    page = Path("designs.html").read_text(encoding="utf-8")
    assert title not in page
    assert page.count("<svg") == len(designs) == 2
    for design in designs:
        shown = design.description, f"{design.result['cost.intake']:,.0f} USD", *design.binding_limits
        assert all(escape(text) in page for text in shown)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 5, longest(7)])
def test_the_search_agrees_with_enumeration_on_random_briefs(seed):
    wanted = benchmark.random_brief(seed)
    wanted["search"] |= {"stages": [1], "membranes": wanted["search"]["membranes"][:1]}
    wanted["design"].pop("stabilise", None)  # Enumerating those plants takes minutes, so only the benchmark does.
    (found, complete), listed = benchmark.searched(wanted), enumerated(wanted)
    assert complete
    assert found < math.inf
    assert abs(benchmark.excess(found, listed[0][0])) <= 0.003
    assert all(benchmark.excess(found, benchmark.searched(other)[0]) <= 0.003 for other in benchmark.narrower(wanted))


@pytest.mark.slow
def test_a_price_that_follows_another_gives_the_same_design_as_its_value():
    own = {"strong": {"base": "SW30HRLE-400", "max_pressure": "120 bara"}}
    search = NARROW | {"stages": 1, "membranes": ["SW30HRLE-400", "strong"]}
    tables = brief("20 m3/h", {"solutes": {"seawater": "35 g/L"}}, "seawater_mf_uf", search) | {"membranes": own}
    prices = {"membrane_price": "40 USD/m2", "ultra_high_pressure_membrane_price": "90 USD/m2"}
    stated, linked = (
        roflow.design(tables | {"cost": prices | {"high_pressure_membrane_price": price}}).best
        for price in ("40 USD/m2", "cost.membrane_price")
    )
    assert linked.description == stated.description
    assert linked.result["cost.water"] == pytest.approx(stated.result["cost.water"])


def test_a_limit_that_is_very_dear_to_meet_is_met_all_the_same():
    # The last 1.4 % of polarisation takes a recycle that triples the energy.
    wanted = benchmark.random_brief(111)
    best = roflow.design(wanted).best
    assert best.result["recycle.fractions.back"] > 0.5
    assert best.result["specific_energy"] == pytest.approx(0.2413, rel=0.003)  # by plain enumeration
