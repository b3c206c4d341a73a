"""The strategies of the cold start, on saved plants that are hard to start.

`hard_plants/reference.json` holds steady states that were worked out without roflow's solver, by
`benchmarks/random_plants.py`. Four plants have no entry, because the cold start finds another of
their steady states than the one from which they were built.
"""

import json
import logging
import pickle
import re
import tomllib
from pathlib import Path

import pytest
from ionic_plants import flaws
from plants import one_stage
from pytest import approx

import roflow

HARD_PLANTS = Path(__file__).parent / "hard_plants"
REFERENCE = json.loads((HARD_PLANTS / "reference.json").read_text(encoding="utf-8"))
NO_PROOF = "not a proof"

SOLVED_BY = {
    "exchanger-loop": "recycle pressures ignored",
    "stalled-state-first": "first guess",
    "exchanger-floods-loop": "first guess",
    "unphysical-neighbour": "first guess",
    "unphysical-neighbour-turbocharger": "first guess",
    "pumps-set-as-recycle-fills": "other guesses",
    "gentle-branch": "other guesses",
    "full-recycle-only": "full recycles",
    "three-steady-states": "full recycles",
    "tenfold-recycle": "pumps set for full recycles",
    "second-pass-returns-feed": "pumps set for full recycles",
    "dry-in-every-pass": "pumps set for full recycles",
}


def hard_plant(name):
    return roflow.load(HARD_PLANTS / f"{name}.toml")


def last_line(capsys):
    return capsys.readouterr().out.splitlines()[-1]


def refusal_of(plant, **options):
    with pytest.raises(roflow.SolveError) as raised:
        plant.simulate(**options)
    return raised.value


@pytest.mark.slow
@pytest.mark.parametrize(("name", "strategy"), SOLVED_BY.items())
def test_each_hard_plant_is_solved_by_its_strategy(name, strategy, capsys):
    result = hard_plant(name).simulate(tee=True)
    assert re.fullmatch(rf"{strategy}: solved \([1-9]\d* iterations\)", last_line(capsys))
    for path, value in REFERENCE.get(name, {}).items():
        assert result[path] == approx(value, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted(HARD_PLANTS.glob("ions-*.toml")), ids=lambda file: file.stem)
@pytest.mark.longest
def test_hard_plants_with_ions_meet_their_targets_and_balance(file):
    case = tomllib.loads(file.read_text(encoding="utf-8"))
    assert flaws(case, roflow.load(file).simulate()) == []


@pytest.mark.slow
def test_a_plant_that_runs_at_no_pressure_is_refused():
    error = refusal_of(hard_plant("runs-at-no-pressure"))
    assert "ran at none of the settings that were tried" in str(error)
    assert NO_PROOF in str(error)


@pytest.mark.slow
def test_a_failed_search_shows_its_attempts_and_names_the_equation_that_it_misses(capsys):
    error = refusal_of(hard_plant("flow-out-of-reach"), tee=True)
    assert NO_PROOF in str(error)
    assert [attempt.strategy for attempt in error.attempts] == [
        "first guess",
        "other guesses",
        "full recycles",
        "pumps set for full recycles",
        "targets one at a time",
    ]
    assert all(attempt.iterations > 0 and not attempt.solved for attempt in error.attempts)

    *attempts, heading, worst = capsys.readouterr().out.splitlines()
    assert attempts == [f"{each.strategy}: {each.outcome} ({each.iterations} iterations)" for each in error.attempts]
    assert "largest residuals" in heading
    assert worst.endswith("targets.product.flow")

    copy = pickle.loads(pickle.dumps(error))
    assert (str(copy), copy.attempts) == (str(error), error.attempts)


def test_a_refusal_that_needs_no_search_does_not_call_itself_one(capsys):
    error = refusal_of(one_stage({"NaCl": "35000 mg/L"}, pressure="10 barg"), tee=True)
    assert "osmotic" in str(error)
    assert NO_PROOF not in str(error)
    assert [attempt.strategy for attempt in error.attempts] == ["sequential"]
    assert capsys.readouterr().out.startswith("sequential: ")


def test_attempts_are_logged_and_are_printed_only_on_request(caplog, capsys):
    plant = one_stage({"NaCl": "2000 mg/L"}, pressure="10 barg")
    with caplog.at_level(logging.INFO, logger="roflow.solve"):
        plant.simulate()
    assert caplog.messages[-1] == "sequential: solved (0 iterations)"
    assert capsys.readouterr().out == ""

    plant.set("hp.pressure", "11 barg")
    plant.simulate(tee=True)
    assert re.fullmatch(r"warm start: solved \([2-9] iterations\)\n", capsys.readouterr().out)
    plant.simulate()
    assert capsys.readouterr().out == ""
