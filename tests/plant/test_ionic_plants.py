import json
import pickle

import pytest
from ionic_plants import flaws, random_ionic_plant
from phreeqc_oracle import speciate
from plants import codes, one_stage
from pytest import approx

import roflow
from roflow.chemistry.totals import TOTALS

WELL = {"Na": "230 mg/L", "Ca": "300 mg/L as CaCO3", "Cl": "380 mg/L", "SO4": "140 mg/L", "alkalinity": "3.6 meq/L"}


def well(chemical=None, dose=None, recovery=0.7, membrane="BW30-400", **feed):
    plant = roflow.Flowsheet()
    water = plant.feed("feed", flow="10 m3/h", **(feed or {"ph": 7.6, "ions": WELL}))
    water = plant.dose("acid", water, chemical=chemical, dose=dose) if chemical else water
    stage = plant.stage("s1", plant.pump("hp", water, pressure="free"), membrane=membrane, elements=6, segments=2)
    plant.product("product", stage.permeate)
    plant.target("recovery", recovery)
    return plant


@pytest.mark.parametrize(
    ("salt", "pressure", "membrane"), [(2000, "10 barg", "BW30-400"), (35000, "55 barg", "SW30XLE-400")]
)
def test_sodium_and_chloride_as_ions_give_what_nacl_gives(salt, pressure, membrane):
    lumped = one_stage({"NaCl": f"{salt} mg/L"}, pressure=pressure, membrane=membrane)
    case = lumped.to_dict()
    case["units"]["feed"] |= {"solutes": {}, "ph": 7, "ions": dict.fromkeys(("Na", "Cl"), f"{salt / 58.443} mmol/L")}
    ionic, expected = roflow.Flowsheet.from_dict(case).simulate(), lumped.simulate()
    for path in ("product.flow", "product.tds", "s1.retentate.tds", "s1.pressure_drop"):
        assert ionic[path] == approx(expected[path], rel=1e-3)
    for path in ("feed.osmotic_pressure", "feed.conductivity"):
        assert ionic[path] == approx(expected[path], rel=0.02)


def test_every_stream_agrees_with_phreeqc():
    result = well("H2SO4", "30 mg/L", water="reclaimed", temperature="15 degC").simulate()
    for name in ("acid", "s1.retentate", "product"):
        stream = result.to_dict()["streams"][name]
        levels = dict(stream["concentration_mg_l"])
        alkalinity = levels.pop("alkalinity")
        reference = speciate(levels, result[f"{name}.ph"], 15)
        assert reference["alkalinity_mg_l_caco3"] == approx(alkalinity, rel=0.01)
        assert stream["saturation"] == approx(reference["saturation_index"], abs=0.01)
        assert result[f"{name}.co2"] == approx(reference["co2_mg_l"], rel=0.02)
    assert result["product.co2"] == approx(result["acid.co2"], rel=0.1)
    assert result["rejection.Ca"] > result["rejection.Cl"] > result["rejection.NO3"] > result["rejection.B"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_random_plants_solve_from_cold_and_balance(seed):
    case = random_ionic_plant(seed)
    assert flaws(case, roflow.Flowsheet.from_dict(case).simulate()) == []


@pytest.mark.parametrize("chloride", [170.0, 176.8, 176.9, 177.0, 185.0])
def test_an_analysis_with_no_sodium_may_be_all_but_balanced(chloride):
    result = well(ions={"Ca": "100 mg/L", "Cl": f"{chloride} mg/L"}).simulate()
    mass = {ion: total.molar_mass for ion, total in TOTALS.items()}
    assert result["feed.added.Na"] == approx(max(chloride / mass["Cl"] - 200 / mass["Ca"], 0) * mass["Na"], abs=1e-6)


def test_a_feed_is_balanced_and_says_so():
    result = well(ph=7.6, ions=WELL | {"Cl": "300 mg/L"}).simulate()
    cations, anions = 230 / 22.9898 + 300 / 50.045, 300 / 35.453 + 140 / 48.032 + 3.6
    assert result["feed.added.Cl"] == approx((cations - anions) * 35.453, rel=1e-3)
    assert result["feed.charge_imbalance"] == approx((cations - anions) / (cations + anions), rel=2e-3)
    assert (result["hp.ph"], result["feed.hardness"], result["feed.alkalinity"]) == approx((7.6, 300, 180.16), rel=1e-3)
    assert "charge-balance" not in codes(result)
    assert "charge-balance" in codes(well(ph=7.6, ions=WELL | {"Cl": "240 mg/L"}).simulate())


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        ({"ph": 7.6, "ions": WELL | {"Cl": "10 mg/L"}}, r"units\.feed.*20"),
        ({"ph": 12, "ions": WELL}, r"units\.feed.*alkalinity"),
        ({"ions": WELL}, "Add `ph`"),
        ({"ph": 7}, "Add `ions`"),
        ({"ph": 7, "ions": WELL | {"HCO3": "200 mg/L"}}, "either `alkalinity`"),
        ({"ph": 7, "ions": {"Fe": "1 mg/L"}}, "unknown ion 'Fe'. Write it as one of"),
        ({"ph": 7, "ions": WELL, "solutes": {"sulphate": "1 g/L"}}, "Give it under `ions`"),
        ({"ph": 7, "ions": WELL, "solutes": {"NaCl": "1 g/L"}}, "Give it under `ions`"),
        ({"water": "sea"}, "unknown water"),
        ({"solutes": {"NaCl": "1 g/L"}, "chemical": "HCl", "dose": "1 mg/L"}, "needs a feed that is given by its ions"),
        ({"chemical": "HCl", "dose": "-1 mg/L"}, "NaOH"),
        ({"water": "reclaimed", "membrane": "NF270-400/34i"}, "NF270"),
    ],
)
def test_bad_input_names_its_cause(feed, message):
    with pytest.raises(roflow.InputError, match=message):
        well(**feed).simulate()


def test_the_papers_models_are_refused_for_ions():
    with pytest.raises(roflow.InputError, match="does not hold for ions"):
        roflow.Flowsheet.from_dict(well().to_dict() | {"model": "al-obaidi-2023"})


def test_a_plant_without_ions_may_call_a_solute_ca():
    plant = one_stage()
    plant.solute("Ca", molar_mass="40 g/mol")
    plant.set("membranes.BW30-400.solute_permeability.Ca", "0.1 LMH")
    plant.set("feed.solutes.Ca", "50 mg/L")
    assert 0.98 < plant.simulate()["rejection.Ca"] < 1


@pytest.mark.slow
def test_acid_and_a_degasser_give_phreeqcs_ph():
    plant = roflow.Flowsheet()
    acid = plant.dose(
        "acid", plant.feed("feed", flow="10 m3/h", water="chloride-well"), chemical="H2SO4", dose="40 mg/L"
    )
    plant.product("product", plant.degasser("tower", acid, co2="5 mg/L"))
    result = plant.simulate()
    assert (result["acid.ph"], result["tower.ph"], result["product.co2"]) == approx((6.243, 7.131, 5), abs=0.003)
    assert result["cost.dosing"] == approx(0.4 * 0.12 * 8766 * 0.9)
    plant.set("tower.co2", "200 mg/L")
    result = plant.simulate()
    assert (result["tower.co2_removed"], result["product.ph"]) == approx((0, result["acid.ph"]), abs=1e-8)
    assert result.to_dict()["streams"]["tower"]["co2_mg_l"] == approx(result["acid.co2"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chemical", "path", "value"),
    [
        ("HCl", "acid.ph", 4.2),
        ("NaOH", "acid.ph", 10),
        ("H2SO4", "s1.retentate.saturation.calcite", -0.2),
        ("CO2", "product.ph", 5.2),
    ],
)
def test_a_free_dose_meets_a_target_on_any_stream(chemical, path, value):
    plant = well(chemical, "free")
    plant.target(path, value)
    result = plant.simulate()
    assert result[path] == approx(value, abs=1e-7)
    assert well(chemical, f"{result['acid.dose']!r} mg/L").simulate()[path] == approx(value, abs=1e-7)


def test_a_target_on_the_wrong_side_names_the_opposite_chemical():
    plant = well("H2SO4", "free")
    plant.target("acid.ph", 8.5)
    with pytest.raises(roflow.SolveError, match="negative: use a base, such as NaOH"):
        plant.simulate()


@pytest.mark.slow
def test_a_dose_that_is_not_needed_is_named_and_the_other_targets_are_met():
    plant = roflow.example("seawater-boron")
    plant.set("feed.temperature", "15 degC")
    named = r"^The target product.concentration.B = [^,]* is out.*caustic.dose is at its lower bound.*targets are met"
    with pytest.raises(roflow.SolveError, match=named) as error:
        plant.simulate()
    assert "'gas'" not in str(error.value)


@pytest.mark.slow
def test_scaling_warns_and_constrains():
    plant = well("H2SO4", "0 mg/L", recovery=0.75)
    assert codes(plant.simulate()) == set()
    plant.set("checks.antiscalant", False)
    [warning] = plant.simulate().warnings
    assert warning[:2] == ("design-scaling-calcite", "s1.retentate")
    plant.set("checks.calcite_max", 0.5)
    optimum = roflow.optimise(plant, "cost.water", vary={"acid.dose": ("0 mg/L", "200 mg/L")}, within_limits=True)
    assert optimum["s1.retentate.saturation.calcite"] == approx(0.5, abs=1e-6)
    assert not optimum.plant.simulate().warnings
    assert optimum.result.to_dict()["water"]["not_assessed"] == ["barite", "celestite", "fluorite", "silica", "brucite"]


@pytest.mark.slow
@pytest.mark.longest
def test_limits_that_conflict_are_named_even_if_a_decision_has_no_bearing_on_them():
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="42 m3/h", water="hard-sulphate-well")
    pump = plant.pump("hp", plant.dose("acid", feed, chemical="H2SO4", dose="1 mg/L"), pressure="free")
    first = plant.stage("s1", pump, membrane="TMG20D-400", vessels=3, elements=7)
    second = plant.stage("s2", first.retentate, membrane="TMG20D-400", vessels=1, elements=7)
    plant.product("product", [first.permeate, second.permeate])
    plant.target("product_flow", "25 m3/h")
    plant.set("checks.water_type", "brackish_well")
    plant.set("membrane_defaults", "original")  # With its friction, the gypsum limit alone is in conflict.
    vary = {"feed.flow": ("26 m3/h", "500 m3/h"), "acid.dose": ("0 mg/L", "200 mg/L")}
    with pytest.raises(roflow.SolveError, match=r"infeasible.*conflicts with design-scaling-gypsum"):
        roflow.optimise(plant, minimise="cost.water", vary=vary, within_limits=True)


@pytest.mark.slow
def test_corners_keep_the_waters_carbon_and_check_its_scale():
    plant = well(ph=7.2, ions=WELL | {"SiO2": "32 mg/L"}, temperature="25 degC")
    corners = roflow.corners(plant, cold="8 degC", years=0)
    cold, warm = (corner.result for corner in corners)
    assert cold["feed.concentration.TIC"] == approx(warm["feed.concentration.TIC"], rel=1e-9)
    assert cold["hp.ph"] > 7.2 > warm["hp.ph"]
    assert "design-scaling-silica" in codes(cold) - codes(warm)


def test_boron_follows_the_datasheet_and_the_ph():
    plant = roflow.Flowsheet()
    ions = {"Na": "547.5 mmol/L", "Cl": "547.5 mmol/L", "B": "5 mg/L"}
    feed = plant.feed("feed", flow=f"{7500 / 0.08} gpd", pressure="800 psig", ph=8, ions=ions)
    plant.product("product", plant.element("e", feed, membrane="SW30HRLE-400").permeate)
    assert plant.simulate()["rejection.B"] == approx(0.92, abs=0.003)
    plant.set("feed.ph", 10)
    assert plant.simulate()["rejection.B"] > 0.985


def test_a_membrane_overrides_an_ion_by_ratio_or_outright_and_a_fit_finds_it():
    plant = well()
    salt = plant.get("membranes.BW30-400.solute_permeability.NaCl")
    plant.set("membranes.BW30-400.relative_permeability.Ca", 2)
    made = plant.simulate()
    other = well()
    other.set("membranes.BW30-400.solute_permeability.Ca", f"{2 * salt!r} LMH")
    assert other.simulate()["product.hardness"] == approx(made["product.hardness"], rel=1e-9)
    data = {
        "feed.ph": [7.6],
        "product.hardness [mg/L as CaCO3]": [made["product.hardness"]],
        "product.ph": [made["product.ph"]],
    }
    found = roflow.fit(well(), data, ["membranes.BW30-400.relative_permeability.Ca"])
    assert found.parameters["value"].item() == approx(2, rel=1e-4)


def test_ions_are_settings_for_sweeps_and_a_warm_solve_equals_a_cold_one():
    plant = well(ph=7.6, ions=WELL, solutes={"NDMA": "100 ng/L"})
    table = roflow.sweep(plant, {"feed.ions.Ca [meq/L]": [5, 7]}, outputs=["s1.retentate.lsi", "rejection.NDMA"]).table
    plant.set("feed.ions.Ca", "7 meq/L")
    cold = pickle.loads(pickle.dumps(plant.copy().simulate()))
    assert table["s1.retentate.lsi"][1] == approx(cold["s1.retentate.lsi"], abs=1e-8)
    assert table["rejection.NDMA"][1] == approx(
        one_stage({"NaCl": "1 g/L", "NDMA": "1 ng/L"}).simulate()["rejection.NDMA"], abs=0.15
    )


@pytest.mark.slow
def test_a_case_reads_an_analysis_beside_it_and_saves_it_whole(cli, tmp_path):
    (folder := tmp_path / "job").mkdir()
    rows = "Parameter;Result;Unit\npH;7,6;\nSodium;230;mg/L\nCalcium;120;mg/L\nChloride;380;mg/L\nSulphate;140;mg/L\n"
    (folder / "lab.csv").write_text(f"{rows}Alkalinity;180;mg/L as CaCO3\nNitrate;8;mg/L\n")
    well().save(folder / "case.toml")
    text = (folder / "case.toml").read_text()
    start, end = text.index("ph = 7.6"), text.index("[units.hp]")
    (folder / "case.toml").write_text(f'{text[:start]}analysis = "lab.csv"\n\n{text[end:]}')
    printed = cli("run", "job/case.toml").stdout
    assert all(words in printed for words in ("Calcite index", "analysis-assumption", "barite (no Ba)"))
    assert "Mineral scaling is not assessed" not in printed
    content = cli("run", "job/case.toml", "--json").json()
    roflow.load(folder / "case.toml").save("alone.toml")
    (folder / "lab.csv").unlink()
    assert json.loads(json.dumps(roflow.load("alone.toml").simulate().to_dict())) == content


def test_the_water_table_shows_the_permeate_before_its_treatment():
    plant = well("HCl", "10 mg/L")
    plant.dose("soda", "s1.permeate", chemical="NaOH", dose="5 mg/L")
    plant.set("product.inlet", "soda")
    assert list(plant.simulate().water) == ["feed", "acid", "s1.retentate", "soda.inlet", "product"]


@pytest.mark.slow
def test_the_report_has_the_water_and_its_plot(tmp_path):
    plant = well("HCl", "20 mg/L")
    roflow.write_report(plant, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Each saturation index against recovery" in page
    assert "Mineral scaling is not assessed" not in page
    assert list(plant.simulate().water.columns) == ["feed", "acid", "s1.retentate", "product"]


def projected():
    """A projection by ROSA 9.1, as the WaterAdvisor project publishes it."""
    ions = {
        "Na": 11.78,
        "Mg": 12.2,
        "Ca": 69.14,
        "CO3": 0.14,
        "HCO3": 207.42,
        "NO3": 8.3,
        "Cl": 24.02,
        "SO4": 36,
        "SiO2": 8,
    }
    plant = roflow.Flowsheet()
    feed = plant.feed(
        "feed", flow="66.67 m3/h", temperature="20 degC", ph=7, ions={i: f"{v} mg/L" for i, v in ions.items()}
    )
    stream = plant.pump("hp", [feed, "recycle.back"], pressure="free")
    for name, vessels in (("s1", 7), ("s2", 5)):
        piped = plant.valve(f"to_{name}", stream, drop="0.345 bar")
        settings = {"vessels": vessels, "elements": 5, "flow_factor": 0.85, "permeate_pressure": "0.5 barg"}
        stream = plant.stage(name, piped, membrane="XLE-440", **settings).retentate
    plant.splitter("recycle", stream, fractions={"back": 5 / 21.67})
    plant.product("product", ["s1.permeate", "s2.permeate"])
    plant.target("recovery", 0.75)
    return plant


def test_the_corrected_defaults_miss_the_projection_by_what_the_manual_says():
    result = projected().simulate()
    assert result.value("hp.pressure", "barg") == approx(5.58, abs=0.01)  # for 6.11
    assert result["product.tds"] == approx(14.6, abs=0.1)  # for 17.6
    assert (result["product.ph"], result["s2.retentate.ph"]) == approx((5.61, 7.51), abs=0.2)


def test_the_projection_on_which_the_original_brackish_permeabilities_were_calibrated():
    plant = projected()
    plant.set("membrane_defaults", "original")
    result = plant.simulate()
    assert result.value("hp.pressure", "barg") == approx(6.11, rel=0.05)
    assert result["product.tds"] == approx(17.6, rel=0.15)
    assert (result["product.ph"], result["s2.retentate.ph"]) == approx((5.61, 7.51), abs=0.2)
