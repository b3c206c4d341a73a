"""A named solver solves the square problem itself, from sequential initialisation."""

import math

import pyomo.environ as pyo
import pytest
from marks import longest

import roflow
from roflow.plant.initialise import cold_start
from roflow.solver.newton import Newton

# seawater-boron takes IPOPT several seconds, so only benchmarks/square_problem.py covers it.
ITERATIVE = ["arab-potash", "al-obaidi-2018-best", "brackish", "low-rejection", "osmotically-assisted", "seawater"]


@pytest.mark.slow
@pytest.mark.parametrize("case", [*ITERATIVE, longest("scaling-well")])
def test_ipopt_iterates_to_newtons_answer(case):
    plant = roflow.example(case)
    by_newton = plant.simulate()
    by_ipopt = plant.simulate("ipopt")
    assert by_newton.solver["name"] == "newton"
    assert by_ipopt.to_dict()["solver"] == by_ipopt.solver
    assert by_ipopt.solver["name"] == "ipopt"
    assert by_ipopt.solver["iterations"] >= 2  # From the finished answer it would take one at most.
    assert by_ipopt.streams.to_numpy() == pytest.approx(by_newton.streams.to_numpy(), rel=1e-6, nan_ok=True)


@pytest.mark.slow
def test_ipopt_gets_its_turn_where_newtons_method_fails(monkeypatch):
    plant = roflow.example("brackish")  # Loading calibrates its membrane, which needs Newton's method whole.
    monkeypatch.setattr(cold_start, "STRATEGIES", [cold_start.first_guess])
    monkeypatch.setattr(Newton, "homotopy", lambda *_: False)
    with pytest.raises(roflow.SolveError):
        plant.simulate()
    assert plant.simulate("ipopt")["recovery"] == pytest.approx(0.75)


@pytest.mark.slow
def test_a_plant_with_no_solution_is_explained_whichever_solver_is_named():
    plant = roflow.example("al-obaidi-2018-c")
    plant.set("hp.pressure", "13 atm")
    with pytest.raises(roflow.SolveError, match="friction") as caught:
        plant.simulate("ipopt")
    assert caught.value.attempts[0].strategy.startswith("ipopt from")


@pytest.mark.slow
def test_what_a_solver_does_not_report_is_unknown():
    class Silent:
        def solve(self, model):
            results = pyo.SolverFactory("roflow-ipopt").solve(model)
            results.solver.iterations = None
            for suffix in model.component_objects(pyo.Suffix):
                suffix.clear()
            return results

    plant = roflow.example("al-obaidi-2021")
    assert plant.simulate(Silent()).solver == {"name": "Silent", "iterations": None}
    optimum = roflow.optimise(plant, maximise="recovery", vary={"hp.pressure": ("6 bar", "12 bar")}, solver=Silent())
    [active] = optimum.active
    assert "upper bound" in active.name
    assert math.isnan(active.worth)
