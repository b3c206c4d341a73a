"""The precipitator, the softener, the filter, the chemicals and the precipitation potential."""

import os
import random

import pytest
from phreeqc_oracle import TOTALS
from phreeqc_settling import settle
from pytest import approx

import roflow
from roflow.modelling import registry

RANDOM_WATERS = int(os.environ.get("ROFLOW_RANDOM_WATERS", 8))
FORMULAS = {"lime": ("Ca(OH)2", 74.093), "Na2CO3": ("Na2CO3", 105.989), "NaOH": ("NaOH", 39.997)}


def well(water="fresh-well", **keys):
    plant = roflow.Flowsheet()
    return plant, plant.feed("feed", flow="20 m3/h", water=water, **keys)


def membranes(plant, inlet):
    stage = plant.stage("s1", plant.pump("hp", inlet, pressure="12 barg"), membrane="BW30-400", vessels=2, elements=2)
    plant.product("product", stage.permeate)
    return stage


def status(result, code):
    return result.checks.set_index("code").status[code]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(RANDOM_WATERS))
def test_the_precipitator_and_the_precipitation_potential_agree_with_phreeqc(seed):
    draw = random.Random(seed)
    strength, celsius = draw.uniform(0.2, 5), draw.uniform(8, 40)
    most = {"Ca": 400, "Mg": 120, "Sr": 8, "Ba": 0.05, "SO4": 1500, "SiO2": 30, "alkalinity": 250}
    ions = {ion: strength * level * draw.uniform(0.1, 1) for ion, level in most.items()}
    ions["Cl"] = 35.453 * (ions["Ca"] / 20 + ions["Mg"] / 12) * draw.uniform(0.5, 1)
    anions = ions["Cl"] / 35.453 + ions["SO4"] / 48 + ions["alkalinity"] / 50
    ions["Na"] = max(23 * (anions - ions["Ca"] / 20 - ions["Mg"] / 12.15), 1)
    ions["Cl"] += max(35.453 * (ions["Ca"] / 20 + ions["Mg"] / 12.15 - anions), 0)
    doses = {name: strength * draw.uniform(0, most) for name, most in (("lime", 400), ("Na2CO3", 800), ("NaOH", 100))}
    indices = {"calcite": draw.uniform(0, 1.3), "brucite": 0, "gypsum": 0.1, "barite": 0.1, "celestite": 0.1}

    plant = roflow.Flowsheet()
    ions = {ion: f"{level} mg/L" for ion, level in ions.items()}
    feed = plant.feed("feed", flow="10 m3/h", temperature=f"{celsius} degC", ph=draw.uniform(6.3, 8.3), ions=ions)
    written = {name: f"{dose} mg/L" for name, dose in doses.items()}
    tank = plant.precipitator("tank", feed, doses=written, minerals=list(indices), saturation=indices)
    plant.product("product", tank.treated)
    result = plant.simulate()

    inlet = {ion: result[f"feed.concentration.{ion}"] for ion in (*ions.keys() & TOTALS.keys(), "TIC")}
    mmol = {FORMULAS[name][0]: dose / FORMULAS[name][1] for name, dose in doses.items()}
    expected = settle(inlet, result["feed.ph"], celsius, indices, mmol)
    assert result["product.ph"] == approx(expected.pop("ph"), abs=0.005)
    assert {ion: result[f"product.concentration.{ion}"] for ion in expected} == approx(expected, rel=0.01)
    saturated = settle(inlet, result["feed.ph"], celsius, {"calcite": 0}, stock=1)
    assert result["feed.ccpp"] == approx((inlet["Ca"] - saturated["Ca"]) * 100.09 / 40.08, rel=0.01, abs=0.1)


@pytest.mark.slow
def test_the_precipitation_potential_is_a_target_and_has_the_right_derivative():
    plant = roflow.Flowsheet()
    ions = {"Na": "20 mg/L", "Cl": "27 mg/L", "alkalinity": "6 mg/L"}
    feed = plant.feed("feed", flow="10 m3/h", ph=6.2, ions=ions)
    plant.product("product", plant.dose("lime", feed, chemical="lime", dose="10 mg/L"))
    slope = plant.sensitivity(["product.ccpp"], ["lime.dose"]).iloc[0, 0]
    before = plant.simulate()["product.ccpp"]
    plant.set("lime.dose", "10.001 mg/L")
    assert slope == approx((plant.simulate()["product.ccpp"] - before) / 0.001, rel=1e-3)

    plant.set("lime.dose", "free")
    plant.target("product.ccpp", "0 mg/L as CaCO3")
    result = plant.simulate()
    assert result["product.saturation.calcite"] == approx(0, abs=1e-6)
    assert result.value("product.resistivity", "MΩ cm") == approx(1 / result["product.conductivity"])
    assert result["feed.edi_conductivity"] == approx(result["feed.conductivity"] + 2.79 * result["feed.co2"])


@pytest.mark.slow
@pytest.mark.parametrize("resin", ["strong", "weak", "weak-sodium"])
def test_every_ion_balances_with_sludge_regenerant_and_a_recycle(resin):
    plant, feed = well()
    tank = plant.precipitator("tank", [feed, "back"], doses={"lime": "120 mg/L"})
    bed = plant.softener("ix", plant.filter("uf", tank.treated).filtrate, resin=resin)
    plant.pump("back", "uf.backwash", pressure="1 barg")
    plant.product("product", bed.treated)
    result = plant.simulate()

    used = 1e-3 * result["ix.inlet.flow"] * result["ix.removed"] * result["ix.regenerant_ratio"]  # kmol/h
    masses = {"strong": 58.44, "weak": 36.461, "weak-sodium": 36.461 + 39.997}
    assert result["ix.regenerant"] == approx(used * masses[resin])
    lime = 1e-3 * result["tank.inlet.flow"] * 120 / 74.093
    calcite, brucite = result["tank.solid.calcite"] / 100.09, result["tank.solid.brucite"] / 58.32
    is_acid = resin == "weak"
    gained = {
        "Ca": 40.08 * (lime - calcite),
        "Mg": -24.305 * brucite,
        "TIC": -12.0111 * calcite,
        "Na": 22.9898 * used * (not is_acid),
        "Cl": 35.453 * used,
        "alkalinity": 50.045 * (2 * (lime - calcite - brucite) - used * is_acid),
    }

    def load(stream, ion):
        return 1e-3 * result[f"{stream}.flow"] * result[f"{stream}.concentration.{ion}"]

    for ion in (*gained, "K", "Sr", "Ba", "SO4", "F", "SiO2"):
        leaving = sum(load(stream, ion) for stream in ("product", "tank.sludge", "ix.waste"))
        assert leaving == approx(load("feed", ion) + gained.get(ion, 0), rel=1e-5), ion
    if not is_acid:
        assert result["product.hardness"] == approx(1, rel=0.01)


@pytest.mark.slow
def test_chlorine_needs_enough_bisulphite_and_iron_an_oxidant_and_a_filter():
    plant, feed = well(foulants={"Fe": "1 mg/L", "chlorine": "0 mg/L"})
    filtered = plant.filter("uf", plant.dose("bleach", feed, chemical="NaOCl", dose="2 mg/L")).filtrate
    membranes(plant, plant.dose("sbs", filtered, chemical="NaHSO3", dose="2 mg/L"))
    result = plant.simulate()
    assert [status(result, f"feed-{word}") for word in ("chlorine", "iron", "sdi")] == ["failed", "passed", "passed"]
    plant.set("sbs.dose", "2.8 mg/L")
    assert status(plant.simulate(), "feed-chlorine") == "passed"
    plant.set("bleach.dose", "0 mg/L")
    assert status(plant.simulate(), "feed-iron") == "failed"


@pytest.mark.slow
def test_a_whole_plant_counts_nothing_twice():
    plant, feed = well()
    coagulated = plant.dose("ferric", feed, chemical="FeCl3", dose="5 mg/L")
    filtered = plant.filter("sand", coagulated, kind="media").filtrate
    membranes(plant, plant.dose("inhibitor", filtered, chemical="antiscalant"))
    plant.set("cost.scope", "plant")
    plant.set("checks.antiscalant", False)
    result = plant.simulate()
    assert (result["cost.pretreatment"], result["cost.chemicals"]) == (0, 0)
    assert 2 * result["cost.other_equipment"] == approx(39100 * 20**0.586, rel=0.02)
    hours = 8766 * 0.9
    assert result["cost.intake_electricity"] == approx(20 * 0.1 * 0.07 * hours)
    assert result["cost.dosing"] == approx(1e-3 * (20 * 5 * 0.89 + 19.8 * 4 * 3.53) * hours)
    assert result.to_dict()["water"]["scaling_limits"]["s1.retentate"]["calcite"] == 1.8


@pytest.mark.slow
def test_a_target_that_needs_a_negative_dose_names_the_chemical():
    plant, feed = well()
    plant.product("product", plant.precipitator("tank", feed, doses={"Na2CO3": "free"}).treated)
    plant.target("product.ph", 6.5)
    with pytest.raises(roflow.SolveError, match="Na2CO3 at 'tank' would have to be negative"):
        plant.simulate()


@pytest.mark.parametrize("name", ["softener", "precipitator"])
def test_a_feed_with_no_ions_is_refused_by_name(name):
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="1 m3/h", solutes={"NaCl": "1 g/L"})
    with pytest.raises(roflow.InputError, match=f"a {name} needs a feed that is given by its ions"):
        plant.product("product", getattr(plant, name)("unit", feed).treated)
        plant.simulate()


@pytest.mark.parametrize("name", ["filter", "softener", "precipitator"])
def test_a_users_type_of_the_same_name_prevails(name, monkeypatch):
    registry.type_names()
    monkeypatch.setattr(registry, "_types", dict(registry._types))
    monkeypatch.setattr(registry, "_usual_kinds", dict(registry._usual_kinds))

    @roflow.unit_type(name)
    class Heater(roflow.Equipment):
        to: float = roflow.setting("degC")

        def equations(self, block):
            block.set_outlet(block.inlet().replace(temperature=self.to))

    plant = roflow.Flowsheet()
    plant.product("product", getattr(plant, name)("own", plant.feed("feed", flow="1 m3/h"), to="30 degC"))
    assert plant.simulate()["product.temperature"] == 30


@pytest.mark.parametrize("leakage", ["0.04 meq/L", "2.0018 mg/L as CaCO3", "2.0018 ppm as CaCO3", "0.11694 gpg"])
def test_leakage_may_be_given_as_a_hardness(leakage):
    plant, feed = well()
    plant.softener("ix", feed, leakage=leakage)
    assert plant.get("ix.leakage") == approx(0.04, rel=1e-4)


def test_a_leakage_in_plain_milligrams_is_refused():
    plant, feed = well()
    with pytest.raises(roflow.InputError, match="meq/L"):
        plant.softener("ix", feed, leakage="2 mg/L")
