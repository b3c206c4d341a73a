import re
from pathlib import Path

import openpyxl
import pytest

import roflow

CASE = Path(__file__).parents[1] / "saved" / "format-1-projection.toml"
PRINTED_WIDTH = round((210 - 24) / 25.4 * 96)  # of A4, the narrower paper, in CSS pixels
PRINTED_HEIGHT = round((279.4 - 28) / 25.4 * 96)  # of Letter, the shorter one

pytestmark = pytest.mark.slow


def records(sheet):
    header, *rows = sheet.iter_rows(values_only=True)
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.fixture(scope="module")
def found():
    return roflow.corners(roflow.load(CASE))


@pytest.mark.slow
def test_the_workbook_has_the_projection_as_numbers_and_its_words_as_text(tmp_path, found):
    roflow.write_report(roflow.load(CASE), tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert {row["Item"]: row["Value"] for row in records(book["Summary"])}["Client"] == "=1+1 <b>Water</b>"

    hardest = found["aged, cold"].result
    psig = hardest.value("hp.pressure", "psig")
    matrix = {(row["Limit"], row["Corner"]): row for row in records(book["Guarantee"])}
    row = matrix["hp.pressure <= 150 psig", "aged, cold"]
    assert (row["Value"], row["Margin"], row["Status"]) == (pytest.approx(psig), pytest.approx(150 - psig), "NOT MET")
    assert matrix["hp.pressure <= 150 psig", "new, warm"]["Status"] == "met"

    [pump] = records(book["Pumps"])
    assert (pump["Condition"], pump["Running"], pump["Flow each [m3/h]"]) == ("aged, cold", 2, pytest.approx(20))
    assert pump["Power each [kW]"] == pytest.approx(hardest["hp.power"] / 2)
    [acid] = records(book["Chemicals"])
    assert acid["Most use [kg/d]"] == pytest.approx(max(24 * corner.result["acid.use"] for corner in found))
    ranges = records(book["Typical range"])
    assert {row["Condition"] for row in ranges} == {"aged, cold", "aged, warm"}
    assert all(row["Low (5 %)"] < row["Projected"] < row["High (95 %)"] for row in ranges)


@pytest.mark.slow
def test_the_page_opens_with_one_page_and_fits_both_papers(page, tmp_path, found):
    roflow.write_report(roflow.load(CASE), tmp_path / "report.html", "us")
    page.goto((tmp_path / "report.html").as_uri())
    assert "=1+1 <b>Water</b>" in page.inner_text("#project")
    assert "The guarantee is NOT met" in page.inner_text("#first-page")
    assert page.locator("#guarantee td.failed").count() == 2 * (~found.guarantee.met).sum()
    assert "mean age at year 5 is 3 years" in page.inner_text("#assumptions")
    assert "lb/d" in page.inner_text("#chemicals")
    assert not re.search(r"m3|\bbar[ag]?\b", page.inner_text("body").replace("14 m3/h", "").replace("m3/h\tmet", ""))
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH
    assert page.locator("#first-page").bounding_box()["height"] <= PRINTED_HEIGHT


@pytest.mark.slow
def test_a_corner_with_no_solution_and_a_membrane_with_no_datasheet_are_reported(tmp_path):
    case = roflow.example("brackish").to_dict()
    own = {"area": "37 m2", "water_permeability": "3 L/m2/h/bar", "solute_permeability": {"NaCl": "0.2 L/m2/h"}}
    case["membranes"] = {"own": own}
    case["units"]["s1"]["membrane"] = case["units"]["s2"]["membrane"] = "own"
    case |= {"corners": {"flux_decline": "90 %", "years": 10}, "guarantee": {"limits": ["recovery >= 50 %"]}}
    roflow.write_report(roflow.Flowsheet.from_dict(case), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("The guarantee is NOT met", "There is no solution at", "There is no typical range"):
        assert words in text


def treatment_train():
    plant = roflow.Flowsheet()
    feed = plant.feed("feed", flow="10 m3/h", water="fresh-well")
    tank = plant.precipitator("tank", feed, doses={"lime": "150 mg/L"})
    pump = plant.pump("hp", tank.treated, pressure="free")
    plant.product("product", plant.stage("s1", pump, membrane="BW30-400", elements=2, segments=1).permeate)
    plant.target("s1.recovery", 0.15)
    return roflow.Flowsheet.from_dict(plant.to_dict() | {"pressures": "gauge", "project": {"revision": "A"}})


def test_the_wastes_close_the_balance_and_the_range_of_a_gauge_pressure_lies_about_it(tmp_path):
    plant = treatment_train()
    result = plant.simulate()
    roflow.write_report(plant, tmp_path / "report.xlsx")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")

    wastes = {row["Stream"]: row["Flow [m3/h]"] for row in records(book["Wastes"])}
    assert list(wastes) == ["tank.sludge", "s1.retentate"]
    assert sum(wastes.values()) + result["product.flow"] == pytest.approx(10)
    solids = {row["Solid"]: row["Dry mass [kg/d]"] for row in records(book["Solids"])}
    assert solids["in all"] == pytest.approx(24 * result["tank.solids"])
    assert solids["calcite"] + solids["brucite"] == pytest.approx(solids["in all"])

    pressure = records(book["Typical range"])[0]
    assert pressure["Projected"] == pytest.approx(result.value("hp.pressure", "barg"))
    assert (pressure["Low (5 %)"] * pressure["High (95 %)"]) ** 0.5 == pytest.approx(pressure["Projected"], rel=0.04)
