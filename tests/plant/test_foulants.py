"""Foulants in a feed, and how they reach each membrane."""

import random

import pytest
from plants import codes, one_stage
from pytest import approx

import roflow

CODES = {"Fe": "iron", "Mn": "manganese", "Al": "aluminium", "H2S": "sulphide", "chlorine": "chlorine", "SDI": "sdi"}
LIMITS = {"Fe": 0.05, "Mn": 0.05, "Al": 0.05, "H2S": 0.1, "chlorine": 0.1, "SDI": 5}
SALT = {"NaCl": "2 g/L"}


def written(name, level):
    return level if name == "SDI" else f"{level} mg/L"


def found(result, name):
    """The status and the value of a foulant's check, by stage."""
    rows = result.checks[result.checks["code"] == f"feed-{CODES[name]}"]
    return {row.where: (row.status, row.value) for row in rows.itertuples()}


def two_wells(first, second):
    plant = roflow.Flowsheet()
    wells = [
        plant.feed("a", flow="9 m3/h", solutes=SALT, foulants=first),
        plant.feed("b", flow="3 m3/h", solutes=SALT, foulants=second),
    ]
    stage = plant.stage("s1", plant.pump("hp", wells, pressure="10 barg"), membrane="BW30-400", elements=3)
    plant.product("product", stage.permeate)
    return plant


@pytest.mark.parametrize("name", CODES)
def test_each_foulant_fails_above_its_limit_and_the_user_can_move_that(name):
    plant, limit = one_stage(), LIMITS[name]
    clean = plant.simulate()
    plant.set(f"feed.foulants.{name}", written(name, limit))
    assert found(plant.simulate(), name) == {"s1": ("passed", limit)}
    plant.set(f"feed.foulants.{name}", written(name, 1.1 * limit))
    fouled = plant.simulate()
    assert codes(fouled) == {f"feed-{CODES[name]}"}
    assert fouled["product_flow"] == approx(clean["product_flow"], rel=1e-9)
    plant.set(f"checks.{CODES[name]}_max", written(name, 2 * limit))
    assert codes(plant.simulate()) == set()


def test_feeds_mix_by_flow_but_the_highest_sdi_counts():
    chance = random.Random(0)
    plant = two_wells({"Fe": "0 mg/L", "SDI": 1}, {"Fe": "0 mg/L", "SDI": 4})
    for _ in range(5):
        first, second = chance.uniform(0, 0.1), chance.uniform(0, 0.1)
        plant.set("a.foulants.Fe", f"{first} mg/L")
        plant.set("b.foulants.Fe", f"{second} mg/L")
        result, mean = plant.simulate(), 0.75 * first + 0.25 * second
        assert found(result, "Fe") == {"s1": ("failed" if mean > 0.05 else "passed", approx(mean))}
    assert found(result, "SDI") == {"s1": ("passed", 4)}


def test_a_feed_without_a_figure_can_never_pass_but_may_fail():
    result = two_wells({"Fe": "0.4 mg/L", "Mn": "0.01 mg/L"}, {}).simulate()
    assert found(result, "Fe") == {"s1": ("failed", approx(0.3))}
    assert "at least 0.3 mg/L" in result.warnings[0].message
    assert found(result, "Mn")["s1"][0] == "not-made"


def test_gases_reach_a_second_pass_and_its_recycle_dilutes_the_metals():
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="12 m3/h", solutes=SALT, foulants={"Fe": "0.4 mg/L", "chlorine": "0.5 mg/L"})
    pump = plant.pump("hp", [feed, "p2.retentate"], pressure="14 barg")
    first = plant.stage("s1", pump, membrane="BW30-400", elements=4)
    second = plant.stage("s2", first.retentate, membrane="BW30-400", elements=2)
    lift = plant.pump("hp2", [first.permeate, second.permeate], pressure="8 barg")
    plant.product("product", plant.stage("p2", lift, membrane="BW30-400", elements=4).permeate)
    result = plant.simulate()
    diluted = ("failed", approx(0.4 * 12 / result["hp.flow"]))
    assert found(result, "Fe") == {"s1": diluted, "s2": diluted, "p2": ("passed", 0)}
    assert found(result, "chlorine") == dict.fromkeys(("s1", "s2", "p2"), ("failed", approx(0.5)))
    assert {status for status, _ in found(result, "Mn").values()} == {"not-made"}


def test_a_unit_may_change_the_foulants():
    @roflow.unit_type("greensand")
    class Greensand(roflow.roles.ChangesFoulants):
        def equations(self, block):
            block.outlet(**block.inlet()._asdict())

        def foulants_after(self, outlet, levels, read):
            return {"Fe": 0.05 * levels["Fe"], "SDI": min(levels["SDI"], 3)}

    plant = roflow.Flowsheet.from_dict(
        {
            "units": {
                "feed": {"type": "feed", "flow": "10 m3/h", "solutes": SALT, "foulants": {"Fe": "0.4 mg/L"}},
                "sand": {"type": "greensand", "inlet": "feed"},
                "hp": {"type": "pump", "inlet": "sand", "pressure": "10 barg"},
                "s1": {"type": "stage", "inlet": "hp", "membrane": "BW30-400"},
                "product": {"type": "product", "inlet": "s1.permeate"},
            }
        }
    )
    result = plant.simulate()
    assert found(result, "Fe") == {"s1": ("passed", approx(0.02))}
    assert found(result, "SDI") == {"s1": ("passed", 3)}


def test_an_analysis_fills_them_in_and_they_survive_saving(tmp_path):
    sheet = "Sodium,393,mg/L\nChloride,607,mg/L\nIron,450,ug/L\nTDS,1000,mg/L\npH,7,\nTemperature,25,degC\n"
    (tmp_path / "lab.csv").write_text(sheet, encoding="utf-8")
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="10 m3/h", analysis=tmp_path / "lab.csv", foulants={"SDI": 6})
    plant.product("product", plant.stage("s1", plant.pump("hp", feed, pressure="9 barg"), membrane="BW30-400").permeate)
    plant.save(tmp_path / "case.toml")
    (tmp_path / "lab.csv").unlink()
    result = roflow.load(tmp_path / "case.toml").simulate()
    assert found(result, "Fe") == {"s1": ("failed", approx(0.45))}
    assert codes(result) == {"feed-iron", "feed-sdi"}  # that the TDS agrees is a note
    assert any("TDS agrees" in note for note in result.to_dict()["water"]["notes"])


@pytest.mark.parametrize(
    ("foulants", "message"),
    [
        ({"Cl": "1 mg/L"}, "unknown foulant 'Cl'. Write it as one of Fe, Mn"),
        ({"Fe": "-1 mg/L"}, "foulants.Fe: must be at least"),
        ({"Fe": 0.4}, "foulants.Fe"),
        ({"Fe": "free"}, "foulants.Fe: cannot be"),
        ({"SDI": "3 mg/L"}, "foulants.SDI"),
        ("Fe", "must be a table"),
    ],
)
def test_a_bad_figure_is_refused(foulants, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.Flowsheet().feed("feed", flow="1 m3/h", foulants=foulants)


def test_the_terminal_warns_once_of_a_foulant_that_reaches_two_stages(cli):
    plant = roflow.example("brackish")
    plant.set("feed.foulants", {"Fe": "0.4 mg/L"})
    plant.save("case.toml")
    printed = " ".join(cli("run", "case.toml").stdout.split())
    assert printed.count("feed-iron") == 1
    assert "The same holds for 's2'." in printed
    assert [warning.where for warning in plant.simulate().warnings] == ["s1", "s2"]
