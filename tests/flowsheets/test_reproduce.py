import pickle
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from marks import longest
from notebook_runs import run_notebook

import roflow
from roflow.flowsheets import STUDIES, Status, al_obaidi_2021, ndma_network, reproduce

ROOT = Path(__file__).parents[2]
CASES = sorted(path.stem for name in STUDIES for path in (ROOT / "flowsheets" / "cases").glob(f"{name}*.toml"))
FIGURES = {"al-obaidi-2021": range(4, 8), "al-obaidi-2023": range(2, 14), "alsarayreh-2019": range(2, 8)}
STEPS_WITHOUT_ROWS = {"shape_figures", "pareto_front", "refit", "physically_valid_optimisation", "best_network"}

pytestmark = pytest.mark.slow


@cache
def study(name):
    return reproduce(name)[0]


def reading(name, index):
    table = study(name).readings[index].table
    return table.set_index(table.columns[0])


def more_permeable(plant):
    for membrane in {unit["membrane"] for unit in plant.to_dict()["units"].values() if unit["type"] == "stage"}:
        path = f"membranes.{membrane}.water_permeability"
        plant.assign({path: 1.05 * plant.get(path)})


@pytest.mark.parametrize("name", STUDIES)
def test_every_row_has_its_status_on_record(name):
    found = study(name)
    assert found.failures == []
    assert [row for row in found.rows if row.status != row.on_record] == []
    for row in found.rows:
        within = row.computed is not None and abs(row.computed - row.published) <= row.tolerance
        assert within == (row.status != Status.NOT_MET)
        if within:
            assert (row.status == Status.INFERRED) == any(note.startswith("Inferred") for note in row.notes)
        else:
            assert any(not note.startswith(("Inferred", "Not computed", "Outside")) for note in row.notes)

    by_newton = {row.table for row in found.rows if row.solver == "newton"}
    assert by_newton <= {"Table 2, optimised by the genetic algorithm", "Text on Figures 2 to 13"}
    assert {row.solver for row in found.rows if row.computed is not None and row.table not in by_newton} == {"ipopt"}

    assert {f"Figure {number}" for number in FIGURES.get(name, ())} <= set(found.figures)
    drawn = [y for figure in found.figures.values() for panel in figure.panels for s in panel.series for y in s.y]
    assert all(y > 0 for y in drawn)  # a point that failed would be NaN


@pytest.mark.parametrize("name", [STUDIES[-1], *map(longest, STUDIES[:-1])])
def test_five_per_cent_more_water_permeability_is_noticed(name, monkeypatch):
    module = import_module(f"roflow.flowsheets.{name.replace('-', '_')}")
    monkeypatch.setattr(module, "STEPS", [step for step in module.STEPS if step.__name__ not in STEPS_WITHOUT_ROWS])
    [changed] = reproduce(name, prepare=more_permeable, solver="newton")
    assert len(changed.worse) >= 10
    assert all(row.status == Status.NOT_MET and row.notes for row in changed.worse)

    # Whatever stays put must be held there by a bound or a constraint, or chosen from a grid: none is read from a file.
    pairs = zip(study(name).rows, changed.rows, strict=True)
    unmoved = [a for a, b in pairs if a.computed is not None and b.computed == pytest.approx(a.computed, rel=1e-9)]
    assert [row for row in unmoved if not re.search("optimised by|waived|best rej", row.table + row.quantity)] == []


@pytest.mark.parametrize("name", [STUDIES[0], *map(longest, STUDIES[1:])])
def test_the_papers_notebook_runs(name, tmp_path):
    """Its kernel is handed the study that the other tests have computed."""
    (tmp_path / "study.pickle").write_bytes(pickle.dumps({name: [study(name)]}))
    prelude = "import pickle, roflow.flowsheets\n"
    prelude += "roflow.flowsheets.reproduce = pickle.load(open('study.pickle', 'rb')).get"
    run_notebook(name, tmp_path, prelude)


@pytest.mark.longest
@pytest.mark.usefixtures("ipopt_executable")
def test_ipopts_executable_keeps_every_status():
    assert [row for found in reproduce() for row in found.rows if row.status != row.on_record] == []


def test_a_plant_with_no_solution_keeps_its_rows():
    rows = [row for row in study("al-obaidi-2018").rows if row.case == "layout C"]
    assert [(row.computed, row.status) for row in rows] == [(None, Status.NOT_MET)] * 3
    assert "friction" in rows[0].notes[0]


def test_a_step_that_fails_is_reported_and_its_rows_say_why():
    def starve(plant):
        plant.set("pump1.pressure", "1.2 atm")

    [broken] = reproduce("alsarayreh-2019", prepare=starve, solver="newton")
    assert "osmotic pressure" in broken.failures[0]
    assert len(broken.rows) == len(study("alsarayreh-2019").rows)
    assert all(row.computed is None and "osmotic pressure" in row.notes[0] for row in broken.rows)


@pytest.mark.parametrize("case", CASES)
def test_each_configuration_runs_on_its_own(case):
    plant = roflow.example(case)
    assert 0 < plant.simulate()["recovery"] < 1
    if plant.section("optimise"):
        assert roflow.optimise(plant).active


@pytest.mark.parametrize("seed", range(3))
def test_genetic_algorithm_reaches_the_optimum_of_equation_5(seed):
    plant = roflow.example("al-obaidi-2021")
    plant.set("membranes.module.area", "7.84 m2")
    problem = {"maximise": al_obaidi_2021.score, "vary": al_obaidi_2021.BOUNDS}
    exact = roflow.optimise(plant, **problem).objective
    evolved = roflow.genetic(plant, **problem, population=20, generations=25, seed=seed).solutions[0].objective
    assert exact == pytest.approx(3.458, abs=1e-3)
    assert evolved == pytest.approx(exact, rel=1e-3)


def test_refitted_parameters_predict_the_runs_that_were_left_out():
    errors = reading("al-obaidi-2021", 1)
    rejection, recovery = (errors.loc[f"mean error in {name} (points)"] for name in ("rejection", "recovery"))
    assert rejection["Refitted"] < rejection["Left out"] < 0.6
    assert recovery["Refitted"] < recovery["Left out"] < 1.0
    assert [rejection["Published"], recovery["Published"]] == pytest.approx([2.1, 0.95], rel=0.02)


def test_the_real_mixture_needs_more_energy_than_one_solute():
    energy = reading("al-obaidi-2023", 0).groupby("Feed")["Energy (kWh/m³)"]
    assert energy.max()["one at a time"] < 3.05 < 3.25 < energy.min()["all nine"]


def test_real_pumps_need_more_than_the_published_energy():
    optimum = reading("al-obaidi-2018", 0).loc["M, case 1"]
    assert 2.664 < optimum["Own pumps"] < optimum["All pumps"]
    assert "erd1" in optimum["Devices that create energy"]
    best = reading("al-obaidi-2018", 1).dropna()
    assert (best["Recovery (%)"] > 40 - 1e-4).all()
    assert 80 < best.query("`Energy (kWh/m³)` < 3.001")["Rejection (%)"].max() < 92.487


def test_the_steady_loop_runs_dry_where_the_once_through_recycle_goes_on():
    table = reading("alsarayreh-2019", 0)
    assert table.loc[["0", "40"], "Steady flow"].tolist() == pytest.approx([43.60, 44.74], rel=0.005)
    assert table.index[table["Steady flow"].isna()].tolist() == ["80", "90", "100"]
    assert table["Once-through flow"].is_monotonic_increasing
    text = study("alsarayreh-2019").readings[0].text
    assert re.search(r"up to a recycle of 7\d\.\d %, where the second pass leaves 0\.0\d m³/h", text)


@pytest.mark.parametrize("name", STUDIES)
def test_the_manual_gives_the_counts_on_record(name):
    counts = " | ".join(map(str, study(name).counts().values()))
    index = (ROOT / "docs" / "papers" / "index.md").read_text(encoding="utf-8")
    assert re.search(rf"\({name}\.md\).* \| {re.escape(counts)} \|", index)


def test_the_best_network_keeps_every_limit_and_creates_no_energy():
    plant = roflow.example("al-obaidi-2018-best")
    result = plant.simulate()
    assert result["rejection.NDMA"] > 0.92
    assert result["recovery"] >= 0.4
    assert result.warnings == []
    assert 20 <= result["feed.temperature"] <= 30
    assert sum(result[f"{stage}.vessels"] for stage in result.stages.index) <= 12
    assert result.elements["position"].max() <= 3
    assert (result.elements["feed_flow_m3_h"] / 3600).between(1.008e-3, 5.363e-3).all()
    assert result.elements["pressure_drop_bar"].max() <= 0.987 * 1.01325
    assert result.elements["feed_pressure_bar"].max() <= 40.463 * 1.01325

    # The energy again, from the streams alone.
    pumps = {name: unit["inlet"] for name, unit in plant.to_dict()["units"].items() if unit["type"] == "pump"}
    work = sum(
        result[f"{name}.flow"] * (result[f"{name}.pressure"] - result[f"{inlet}.pressure"])
        for name, inlet in pumps.items()
    )
    assert work / 36 / 0.8 / result["product.flow"] == pytest.approx(result["specific_energy"])
    assert result["specific_energy"] <= 3


def test_the_superstructure_leads_to_the_bundled_network():
    first = ndma_network.Pass(elements=(3,), vessels=(4,), routes=("exchanger",))
    later = [ndma_network.Pass((3,), (vessels,), ("back",)) for vessels in (3, 3, 2)]
    optimum = ndma_network.best_of([first, *later])
    bundled = roflow.example("al-obaidi-2018-best").simulate()
    assert optimum.objective == pytest.approx(bundled["rejection.NDMA"], abs=1e-4)
    assert "92.04 %" in study("al-obaidi-2018").readings[2].text
