import json
import math

import pytest

import roflow

BOX = {"x": (-6, 6), "y": (-6, 6)}
MINIMA = [(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]
# The lower pressures are below the feed's osmotic pressure.
VARY = {"hp.pressure": ("100 psig", "1000 psig"), "feed.flow": ("8 L/min", "30 L/min")}
PROBLEM = {"minimise": "specific_energy", "vary": VARY, "subject_to": ["product.tds <= 200 mg/L"]}


def himmelblau(x, y):
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


def furthest_miss(search):
    return max(min(math.dist(m, list(found.decisions.values())) for found in search.solutions) for m in MINIMA)


@pytest.fixture(scope="module")
def plant():
    return roflow.example("measured-element")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
@pytest.mark.longest
def test_all_four_minima_of_himmelblau(seed):
    search = roflow.genetic(minimise=himmelblau, vary=BOX, seed=seed)
    assert len(search.solutions) == 4
    assert furthest_miss(search) < 0.05
    assert search.history == sorted(search.history, reverse=True)


def test_a_seed_repeats_its_search_and_polish_sharpens_it():
    first, again, other = (roflow.genetic(himmelblau, vary=BOX, generations=30, seed=seed) for seed in (1, 1, 2))
    assert first.solutions == again.solutions != other.solutions
    polished = roflow.genetic(himmelblau, vary=BOX, generations=30, seed=1, polish=True)
    assert furthest_miss(polished) < 1e-5 < furthest_miss(first)


@pytest.mark.slow
@pytest.mark.parametrize(("threshold", "peaks"), [(0.01, [0.1]), (0.35, [0.1, 0.3]), (1, [0.1, 0.3, 0.5, 0.7, 0.9])])
def test_the_threshold_keeps_the_peaks_above_it(threshold, peaks):
    def falling_peaks(point):  # 1, 0.8, 0.6, 0.4 and 0.2 high
        return math.sin(5 * math.pi * point["x"]) ** 6 * (1.1 - point["x"])

    search = roflow.genetic(maximise=falling_peaks, vary={"x": (0, 1)}, threshold=threshold)
    assert [found.decisions["x"] for found in search.solutions] == pytest.approx(peaks, abs=0.01)


def test_points_with_no_value_do_not_stop_the_search():
    search = roflow.genetic(lambda x: math.nan if x > 4 else (math.sqrt(x) - 1) ** 2, vary={"x": (-5, 5)})
    assert [found.decisions["x"] for found in search.solutions] == pytest.approx([1], abs=1e-3)


@pytest.mark.slow
def test_a_flowsheet_search_agrees_with_ipopt_and_leaves_the_plant_alone(plant):
    before = plant.to_dict()
    exact = roflow.optimise(plant, **PROBLEM)
    rough = roflow.genetic(plant, **PROBLEM, population=30, generations=30).solutions[0]
    assert rough.result["product.tds"] <= 200 * (1 + 1e-6)
    assert rough.objective == rough.result["specific_energy"] == pytest.approx(exact.objective, rel=5e-3)
    (polished,) = roflow.genetic(plant, **PROBLEM, population=10, generations=3, polish=True).solutions
    assert polished.polished and polished.decisions == pytest.approx(exact.decisions, rel=1e-4)
    assert plant.to_dict() == before


def test_two_workers_find_the_same_solutions(plant):
    options = {"maximise": lambda r: r["recovery"] - 0.01 * r["specific_energy"], "population": 10, "generations": 4}
    one, two = (roflow.genetic(plant, vary=VARY, workers=workers, **options) for workers in (1, 2))
    assert two.history == pytest.approx(one.history, rel=1e-9)


def test_a_search_that_finds_nothing_says_why(plant):
    small = {"minimise": "specific_energy", "population": 6, "generations": 1}
    with pytest.raises(roflow.SolveError, match=r"hp.pressure = .* psig.*osmotic"):
        roflow.genetic(plant, vary={"hp.pressure": ("50 psig", "100 psig")}, **small)
    with pytest.raises(roflow.SolveError, match="meets every constraint"):
        roflow.genetic(plant, vary=VARY, subject_to=["product.tds <= 1 mg/L"], **small)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"population": 2}, "population must be a whole number from 4"),
        ({"generations": 1e3}, "generations"),
        ({"radius": 0}, "radius"),
        ({"threshold": 1.5}, "threshold"),
        ({"seed": -1}, "seed"),
        ({"vary": {"x": (1, 0), "y": (0, 1)}}, "the lower first"),
        ({"vary": {"a": (0, 1)}}, "must take the arguments a"),
        ({"subject_to": ["x <= 1"]}, "takes no constraints"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(roflow.InputError, match=message):
        roflow.genetic(himmelblau, **{"vary": BOX} | options)


def test_the_command_reads_the_case(plant, tmp_path, cli):
    case = tmp_path / "case.toml"
    plant.save(case)
    case.write_text(
        case.read_text() + '\n[optimise]\nmaximise = "recovery"\nvary = { "hp.pressure" = ["500 psig", "900 psig"] }\n'
        "[genetic]\npopulation = 8\ngenerations = 50\npolish = true\n"
    )
    found = json.loads(cli("genetic", case, "--generations", "2", "--json").stdout)
    (best,) = found["solutions"]
    assert 24 <= found["evaluations"] < 100 and best["polished"]
    assert best["decisions"] == {"hp.pressure": {"value": pytest.approx(900), "unit": "psig"}}
    assert best["objective"] == pytest.approx(best["plant"]["recovery"])
