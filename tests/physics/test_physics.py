import random

import pytest
from plants import codes, one_stage
from pytest import approx

import roflow
from roflow.case import catalogue
from roflow.physics.models import MODELS

EIGHT_INCH = {name: entry for name, entry in catalogue.membranes().items() if entry.get("diameter") == "8 in"}
DATASHEETS = {name: e["test"] for name, e in EIGHT_INCH.items() if "test" in e and e["test"]["salt"] == "NaCl"}
PAPERS = [name for name, entry in catalogue.membranes().items() if "test" not in entry]


def number(text):
    return float(text.split()[0])


def osmotic_pressure(solute, grams_a_litre, celsius=25):
    """In bar: across a membrane that holds everything back and passes next to no water."""
    plant = roflow.Flowsheet()
    plant.membrane("m", area="37 m2", water_permeability="1e-8 LMH/bar", solute_permeability={solute: "1e-14 LMH"})
    solutes = {solute: f"{grams_a_litre} g/L"}
    feed = plant.feed("feed", flow="10 m3/h", pressure="140 bar", temperature=f"{celsius} degC", solutes=solutes)
    plant.element("e", feed, membrane="m")
    return plant.simulate()["e.elements.1.osmotic_difference"]


@pytest.mark.parametrize("membrane", [*PAPERS, "SW30HRLE-400", "BW30-400", "ESPA4-LD"])
def test_a_reverse_osmosis_membrane_takes_every_solute_that_can_be_lent(membrane):
    solutes = ["seawater", *catalogue.membranes()[catalogue.LENDER]["solute_permeability"]]
    result = one_stage(dict.fromkeys(solutes, "20 mg/L"), membrane=membrane, elements=1).simulate()
    assert all(0 < result[f"rejection.{solute}"] < 1 for solute in solutes)
    assert ("indicative-permeability" in codes(result)) is (membrane != "al-obaidi-2023/TM820M-400")


# Molality, osmotic coefficient, and the solution's specific volume in cm3/g after Rogers and Pitzer, at 25 degC.
@pytest.mark.parametrize(
    ("molality", "coefficient", "volume"),
    [(0.1, 0.932, 0.998834), (0.5, 0.921, 0.983185), (1, 0.936, 0.965038), (2, 0.983, 0.932590)],
)
def test_nacl_osmotic_pressure(molality, coefficient, volume):
    grams = molality * 58.443
    expected = 2 * molality * coefficient * 8.314463 * 298.15 * 997.05 / 1e5
    assert osmotic_pressure("NaCl", grams / ((1000 + grams) * volume) * 1000) == approx(expected, rel=0.015)


# Salinity in g/kg, with the osmotic coefficient and density that TEOS-10 gives at 25 degC.
@pytest.mark.parametrize(
    ("salinity", "coefficient", "density"),
    [(1, 0.9468, 997.8), (5, 0.9126, 1000.79), (35, 0.9025, 1023.22), (60, 0.9221, 1042.11), (93, 0.9622, 1067.27)],
)
def test_seawater_osmotic_pressure(salinity, coefficient, density):
    molality = salinity / 31.4038218 / (1 - salinity / 1000)
    expected = molality * coefficient * 8.314463 * 298.15 * 997.05 / 1e5
    assert osmotic_pressure("seawater", salinity * density / 1000) == approx(expected, rel=0.015)


def test_a_dilute_organic_follows_van_t_hoff():
    assert osmotic_pressure("phenol", 0.5, 10) == approx(0.5 / 94.11 * 0.08314463 * 283.15, rel=1e-3)


@pytest.mark.slow
@pytest.mark.longest
def test_default_segments_are_within_half_a_percent_or_say_that_they_may_not_be():
    chance, quiet = random.Random(0), 0
    for _ in range(150):
        membrane, salt = chance.choice(list(DATASHEETS)), chance.uniform(0, 1) ** 2
        salt, pressure = (20 + 25 * salt, 83) if number(DATASHEETS[membrane]["pressure"]) > 500 else (10 * salt, 25)
        conditions = (
            {"NaCl": f"{salt} g/L"},
            f"{chance.uniform(1, 16)} m3/h",
            f"{chance.uniform(0.4, 1) * pressure} bar",
        )
        shape = {"temperature": f"{chance.uniform(5, 45)} degC", "membrane": membrane, "elements": chance.randint(1, 8)}
        try:
            default, fine = (one_stage(*conditions, **shape, **extra).simulate() for extra in ({}, {"segments": 30}))
        except roflow.SolveError:
            continue
        if "coarse-segments" not in codes(default):
            quiet += 1
            for path in ("product.flow", "product.tds", "s1.pressure_drop"):
                assert default[path] == approx(fine[path], rel=0.005), (conditions, shape)
    assert quiet > 80


def test_your_own_test_point_is_met_and_survives_a_change_of_area():
    plant = roflow.Flowsheet()
    test = {"permeate_flow": "1 m3/h", "rejection": "99 %", "pressure": "12 barg", "salinity": "1 g/L", "recovery": 0.1}
    plant.membrane("mine", area="30 m2", test=test)
    feed = plant.feed("feed", flow="10 m3/h", pressure="12 barg", solutes={"NaCl": "1 g/L"})
    plant.product("product", plant.element("e", feed, membrane="mine").permeate)
    result = plant.simulate()
    assert (result["product.flow"], result["rejection.NaCl"]) == approx((1, 0.99))
    plant.set("membranes.mine.area", "15 m2")
    assert plant.copy().simulate()["product.flow"] == approx(0.5, rel=0.1)


def test_seawater_follows_the_nacl_permeability_until_it_has_its_own():
    plant = one_stage({"seawater": "35 g/L"}, pressure="55 bar", membrane="SW30HRLE-400")
    base = plant.simulate()["product.tds"]
    prefix = "membranes.SW30HRLE-400.solute_permeability"
    original = plant.get(f"{prefix}.NaCl")
    plant.assign({f"{prefix}.NaCl": 2 * original})
    assert plant.simulate()["product.tds"] == approx(2 * base, rel=0.02)
    plant.assign({f"{prefix}.seawater": original})
    assert plant.simulate()["product.tds"] == approx(base, rel=1e-8)


def test_a_swapped_correlation_is_used_and_its_range_is_checked():
    @roflow.correlation("a test", valid={"reynolds": (5000, 9000)})
    def half_a_bar_a_metre(channel):
        return 0.5e5 * channel.length

    plant = one_stage()
    plant.simulate()
    plant.set("model", roflow.element_model(pressure_drop=half_a_bar_a_metre))
    result = plant.simulate()
    assert result["s1.pressure_drop"] == approx(3.0)
    assert codes(result) == {"outside-range"}


def test_every_correlation_cites_its_source():
    assert all(function.source for model in MODELS.values() for function in model.correlations().values())


def test_the_2023_model_refuses_the_cold():
    with pytest.raises(roflow.InputError, match=r"feed\.temperature.*above 12\.5"):
        one_stage(temperature="10 degC", model="al-obaidi-2023").simulate()
