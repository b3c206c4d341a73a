"""`roflow water`"""

from pathlib import Path

import pytest

from roflow.chemistry import waters


def test_the_command_lists_and_shows_the_bundled_waters(cli):
    assert list(cli("water", "--json").json()["waters"]) == waters.names()
    assert "gulf-seawater" in cli("water").stdout
    shown = cli("water", "chloride-well", "--units", "us").stdout
    for words in ("114.4 mg/L of Cl is added", "77.00 degF", "silica limits the recovery to 75.8 %", "Unsourced"):
        assert words in shown
    sea = cli("water", "seawater", "--json").json()
    assert sea["minerals"]["calcite"]["limit_with_antiscalant"] == 1.5
    assert sea["limiting"]["without_antiscalant"] == {"mineral": "calcite", "recovery": 0}


def test_the_command_reads_a_sheet(cli):
    Path("lab.csv").write_text(
        "Test;Unit;North;[b]South\nCa;mg/L;40;80\nNa;mg/L;230;230\nCl;mg/L;355;355\nAlkalinity;meq/L;2,0;2,0\n"
        "Silica;mg/L;60;60\nTemperature;degC;12;12"
    )
    assert "'North', '[b]South'" in cli("water", "lab.csv").stderr
    assert "needs a pH" in cli("water", "lab.csv", "--sample", "2").stderr
    shown = cli("water", "lab.csv", "--sample", "2", "--ph", 7.2).stdout
    for words in (
        "[b]South",
        "barite (no Ba or SO4)",
        "differ by more than 5%",
        "read as SiO2",
        "free CO2 of the feed",
    ):
        assert words in shown
    arguments = ("water", "lab.csv", "--sample", "north", "--ph", 7.2, "--json")
    cold, warm = cli(*arguments).json(), cli(*arguments, "--temperature", "86 degF").json()
    assert (cold["ph"], cold["temperature_c"], cold["hardness_mg_l"]) == pytest.approx((7.2, 12, 99.89), rel=1e-4)
    assert cold["unchecked"]["fluorite"] == ["F"]
    assert warm["ph"] < 7.15
    assert warm["limiting"]["with_antiscalant"]["recovery"] > cold["limiting"]["with_antiscalant"]["recovery"] + 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["seawatr"], "Did you mean 'seawater'"),
        (["missing.csv"], "missing.csv"),
        (["seawater", "--sample", "1"], "for a file"),
        (["seawater", "--temperature", "300 degC"], "not liquid"),
        (["seawater", "--ph", "nan"], "the pH is nan"),
    ],
)
def test_the_command_refuses(cli, arguments, message):
    outcome = cli("water", *arguments, "--json")
    assert outcome.returncode == 2
    assert message in outcome.json()["message"]
