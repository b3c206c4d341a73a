import math
import re
import tomllib
from contextlib import suppress
from itertools import product
from pathlib import Path

import pytest
import tomli_w
from marks import longest

import roflow

CASES = Path(__file__).parents[3] / "flowsheets" / "cases"
PLAIN = {"erd": "none", "boosters": False, "recycle": False, "passes": 1}


def brief(name, **tables):
    case = tomllib.loads((CASES / f"design-{name}.toml").read_text(encoding="utf-8"))
    return case | {key: case.get(key, {}) | table for key, table in tables.items()}


def small(search=None, **design):
    space = PLAIN | {"membranes": ["BW30-400", "TM720D-400"], "stages": [1, 2], "elements": [5, 6]}
    wanted = {"product_flow": "30 m3/h", "min_recovery": 0.6} | design
    return brief("brackish", design=wanted, search=space | (search or {}))


def designed(cli, name, search, *options):
    """The bundled example's designs, each of which `roflow run` must confirm from its written file."""
    Path("brief.toml").write_text(tomli_w.dumps(brief(name, search=search)), encoding="utf-8")
    outcome = cli("design", "brief.toml", "--out", "designs", "--json", *options)
    assert outcome.returncode == 0
    assert "100%" in outcome.stderr
    designs = outcome.json()["designs"]
    costs = [design["water_usd_m3"] for design in designs]
    assert len(costs) == 3
    assert costs == sorted(costs)
    for design in designs:
        again = cli("run", design["file"], "--json").json()
        assert again["cost"]["water_usd_m3"] == pytest.approx(design["water_usd_m3"], rel=1e-9)
        assert again["plant"]["specific_energy_kwh_m3"] == pytest.approx(design["specific_energy_kwh_m3"], rel=1e-9)
        assert again["plant"]["product_tds_mg_l"] == pytest.approx(design["product_tds_mg_l"], rel=1e-9)
        assert [w for w in again["warnings"] if w["code"].startswith("design-")] == []
        assert roflow.load(design["file"]).to_dict()["checks"] == brief(name)["checks"]
        assert "pressure-ratio" not in Path(design["file"]).read_text(encoding="utf-8")
    return designs


@pytest.mark.slow
def test_seawater_gets_a_pressure_exchanger(cli):
    designs = designed(cli, "seawater", {"elements": 7, "stages": 1})
    exchanger = designs[0]["case"]["units"]["px"]
    assert (exchanger["kind"], exchanger["leakage"], exchanger["mixing"]) == ("isobaric", 0.01, 0.035)
    assert 1.8 <= designs[0]["specific_energy_kwh_m3"] <= 2.8
    for design in designs:
        assert design["result"]["plant"]["product_flow_m3_h"] == pytest.approx(1000 / 24)
        assert design["product_tds_mg_l"] <= 500


@pytest.mark.slow
def test_brackish_water_gets_a_tapered_array(cli):
    designs = designed(cli, "brackish", {"elements": 6, "stages": [1, 2]})
    first, *later = (stage["vessels"] for stage in designs[0]["result"]["stages"])
    assert later
    assert first > later[0]
    assert all(design["recovery"] >= 0.75 for design in designs)


@pytest.mark.slow
def test_reclaimed_water_gets_a_second_pass(cli):
    space = {"elements": 6, "erd": "none", "stages": 2, "boosters": False}
    for design in designed(cli, "reclaimed", space, "--workers", 2):
        assert "second pass" in design["design"]
        assert design["result"]["streams"]["product"]["concentration_mg_l"]["NDMA"] <= 450e-6
        assert design["recovery"] >= 0.4


@pytest.mark.slow
def test_an_ndma_limit_out_of_reach_says_how_near_the_best_design_came(cli):
    space = {"elements": 6, "erd": "none", "stages": 1, "membranes": "CPA5-LD", "second_pass_membranes": "CPA5-LD"}
    wanted = brief("reclaimed", design={"max_concentration": {"NDMA": "10 ng/L"}}, search=space)
    Path("brief.toml").write_text(tomli_w.dumps(wanted), encoding="utf-8")
    outcome = cli("design", "brief.toml", "--json")
    assert (outcome.returncode, outcome.json()["status"]) == (1, "infeasible")
    nearest = re.search(r"NDMA = 10 ng/L is out of reach.*leaves (\d+) ng/L.*second pass", outcome.json()["message"])
    wanted["design"] |= {"max_concentration": {"NDMA": f"{1.03 * int(nearest[1])} ng/L"}, "keep": 1}
    eased = roflow.design(wanted).best.result.value("product.concentration.NDMA", "ng/L")
    assert eased == pytest.approx(1.03 * int(nearest[1]), rel=1e-3)


def enumerated(wanted, objective):
    """The best value of each membrane, vessel length and number of stages, from every plant in the small space."""
    best = {}
    arrays = [(first, *second) for first in range(1, 8) for second in ((), *((n,) for n in range(1, first + 1)))]
    for membrane, elements, array in product(wanted["search"]["membranes"], (5, 6), arrays):
        if not 23 <= 30e3 / (sum(array) * elements * 37.161) <= 29:
            continue
        plant = roflow.Flowsheet()
        feed = plant.feed("feed", flow="45 m3/h", solutes={"NaCl": "2 g/L"})
        inlet, permeates = plant.pump("hp", feed, pressure="free", efficiency=0.85), []
        for number, vessels in enumerate(array):
            stage = plant.stage(f"s{number}", inlet, membrane=membrane, vessels=vessels, elements=elements)
            inlet, permeates = stage.retentate, [*permeates, stage.permeate]
        plant.product("product", permeates)
        plant.target("product_flow", "30 m3/h")
        plant.set("checks.water_type", "brackish_well")
        with suppress(roflow.SolveError):
            vary = {"feed.flow": ("31 m3/h", "50 m3/h")}
            optimum = roflow.optimise(plant, minimise=objective, vary=vary, within_limits=True)
            key = membrane, elements, len(array)
            best[key] = min(best.get(key, (math.inf,)), (optimum.objective, membrane, elements, array))
    return sorted(best.values())


@pytest.mark.slow
@pytest.mark.parametrize(("minimise", "path"), [("cost", "cost.water"), longest("energy", "specific_energy")])
def test_the_search_agrees_with_plain_enumeration(minimise, path):
    wanted = small(minimise=minimise) | {"cost": {"scope": "ro"}}
    expected, designs = enumerated(wanted, path), roflow.design(wanted)
    assert len(expected) > len(designs) == 3
    assert designs.search["complete"]
    for design, (value, membrane, elements, array) in zip(designs, expected, strict=False):
        stages = design.result.stages
        assert (stages["membrane"].iloc[0], stages["elements"].iloc[0], tuple(stages["vessels"])) == (
            membrane,
            elements,
            array,
        )
        assert design.result[path] == pytest.approx(value, rel=1e-5)


@pytest.mark.slow
def test_workers_find_the_same_designs():
    alone, together = roflow.design(small()), roflow.design(small(), workers=2)
    assert [design.description for design in together] == [design.description for design in alone]


def test_one_stage_reaches_a_high_recovery_only_with_a_recycle():
    single = {"stages": 1, "elements": 6}
    with pytest.raises(roflow.SolveError, match=r"min_recovery = 75 %.*The most found is 6\d.* held back by design-"):
        roflow.design(small(single, min_recovery=0.75))
    best = roflow.design(small(single | {"recycle": True}, min_recovery=0.75)).best
    assert best.result["recovery"] >= 0.75
    assert best.plant.get("recycle.fractions.back") >= 0.05


@pytest.mark.slow
def test_recovery_can_be_capped_or_pinned():
    assert roflow.design(small(keep=1)).best.result["recovery"] > 0.66
    assert roflow.design(small(keep=1, max_recovery="65 %")).best.result["recovery"] <= 0.65
    assert roflow.design(small(keep=1, max_recovery=0.6)).best.result["recovery"] == pytest.approx(0.6)


def test_the_briefs_own_membrane_prices_and_limits_reach_the_design():
    own = {"membranes": {"mine": {"base": "BW30-400", "area": "40 m2"}}, "cost": {"membrane_price": "20 USD/m2"}}
    wanted = small({"membranes": "mine"}, keep=1) | own | {"equipment": {"pump_efficiency": "70 %"}}
    wanted["checks"] |= {"average_flux_min": "15 LMH", "average_flux_max": "22 LMH"}
    result = roflow.design(wanted).best.result
    assert 15 <= result["passes.1.flux"] <= 22
    assert result["cost.membranes"] == pytest.approx(20 * 30e3 / result["passes.1.flux"])
    assert result["hp.efficiency"] * result["hp.motor_efficiency"] == pytest.approx(0.7)


def test_a_budget_that_cuts_the_search_short_is_reported():
    designs = roflow.design(small({"budget": 12}, keep=20))
    assert not designs.search["complete"]
    assert "cut the search short" in designs.warnings[0]
    with pytest.raises(roflow.SolveError, match=r"Raise search\.budget"):
        roflow.design(small({"budget": 1}))


def test_other_dead_ends_name_their_limit():
    with pytest.raises(roflow.SolveError, match="too small for design-average-flux-min"):
        roflow.design(small(product_flow="1 m3/h"))
    salty = small({"stages": 1, "elements": 6}) | {"feed": {"solutes": {"NaCl": "60 g/L"}}}
    with pytest.raises(roflow.SolveError, match="misses design-pressure-rating"):
        roflow.design(salty)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"design": {"max_tsd": "5 mg/L"}}, "design: unknown key 'max_tsd'. Did you mean 'max_tds'"),
        ({"design": {"product_flow": 100}}, "design.product_flow: the unit is missing"),
        ({"design": {"min_recovery": 75}}, '"75 %"'),
        ({"design": {"max_recovery": 0.5}}, "min_recovery is above max_recovery"),
        ({"design": {"max_concentration": {"NDMA": "1 ng/L"}}}, "unknown solute of the feed: 'NDMA'"),
        ({"design": {"minimise": "price"}}, "Choose from: cost, energy"),
        ({"feed": {"flow": "5 m3/h"}}, "works out the feed flow"),
        ({"feed": {"temperature": "free"}}, "feed.temperature"),
        ({"feed": {"solutes": {}}}, "feed.solutes: give from 1"),
        ({"search": {"erd": ["pressure-ratio"]}}, "Choose from: none, isobaric, turbocharger"),
        ({"search": {"membranes": ["BW30-40"]}}, "Did you mean 'BW30-400'"),
        ({"search": {"stages": []}}, "search.stages: list from 1"),
        ({"search": {"elements": [9]}}, "search.elements: must be a whole number from 1 to 8"),
        ({"search": {"recycle": "no"}}, "true or false"),
        ({"search": {"passes": 1, "second_pass_stages": 2}}, "no effect"),
        ({"search": {"membranes": "CPA3", "passes": 1}, "membranes": {"m": {"base": "CPA3"}}}, "does not use it"),
        ({"checks": {"water_type": "well"}}, "unknown water type"),
        ({"cost": {"electricity_price": "free"}}, 'cannot be "free"'),
        ({"design": {"temperatures": ["5 degC", "15 degC"]}}, "lies outside design.temperatures"),
        ({"design": {"temperatures": []}}, "the coldest and the warmest"),
        ({"design": {"temperatures": [12, 28]}}, "design.temperatures: the unit is missing"),
        ({"design": {"years": -1}}, "design.years"),
        ({"design": {"max_payback": "soon"}}, "design.max_payback"),
        ({"design": {"trains": 0}}, "design.trains"),
        ({"design": {"max_hardness": "50 mg/L"}}, "needs a feed that is given by its ions"),
        ({"feed": {"water": "seawater"}}, "Give it under `ions`"),
        ({"search": {"blend": 1}}, "true or false"),
        ({"cost": {"scope": "ro", "site_factor": 2}}, "no effect without"),
        ({"cost": {"mean_power_factor": 1.1}}, "works it out"),
        ({"units": {}}, "this is a case"),
    ],
)
def test_a_bad_brief_gets_one_clear_message(tables, message):
    with pytest.raises(roflow.InputError, match=re.escape(message)):
        roflow.design(brief("brackish", **tables))


def test_the_command_prints_tables_and_never_replaces_a_case_file(cli):
    Path("well.toml").write_text(tomli_w.dumps(small(keep="1")), encoding="utf-16")
    outcome = cli("design", "well.toml", "--out", ".", "--units", "us")
    assert f"{roflow.load('well-1.toml').simulate().value('cost.water', 'USD/kgal'):.3f}" in outcome.stdout
    assert "Mineral scaling is not assessed" in outcome.stdout
    assert "USD/kgal" in Path("well.html").read_text(encoding="utf-8")
    Path("well-1.toml").write_text("# my changes", encoding="utf-8")
    assert cli("design", "well.toml", "--out", ".").returncode == 2
    assert Path("well-1.toml").read_text(encoding="utf-8") == "# my changes"
