import pyomo.environ as pyo
import pytest
from plants import one_stage
from pytest import approx

import roflow


@pytest.mark.slow
def test_the_model_is_a_square_idaes_flowsheet_of_blocks_ports_and_arcs():
    from idaes.core import ProcessBlockData
    from idaes.core.util.model_statistics import degrees_of_freedom, large_residuals_set
    from pyomo.network import Port

    model = roflow.example("seawater").model
    assert degrees_of_freedom(model) == 0
    assert not large_residuals_set(model, 1e-6)
    assert isinstance(model.fs.s1.element[7, 1], ProcessBlockData)
    assert model.fs.px.drive.ctype is Port
    assert model.fs.px.drive in [arc.destination for arc in model.fs.arc.values()]


@pytest.mark.slow
@pytest.mark.usefixtures("ipopt_executable")
@pytest.mark.parametrize("name", ["seawater", "al-obaidi-2018-k"])
def test_ipopts_executable_agrees_even_where_streams_mix_at_very_different_pressures(name):
    plant = roflow.example(name)
    expected = plant.copy().simulate()["product_tds"]
    assert plant.copy().simulate("ipopt")["product_tds"] == approx(expected, rel=1e-8)
    assert pyo.check_optimal_termination(pyo.SolverFactory("ipopt").solve(plant.model))
    assert pyo.value(plant.expression("product_tds")) == approx(expected, rel=1e-5)


@pytest.mark.slow
def test_an_outside_solver_agrees_from_a_disturbed_start():
    import pyomo_pounce  # noqa: F401

    plant = roflow.example("brackish")
    expected, model = plant.simulate(), plant.model
    for name in ("pounce", "roflow-ipopt"):
        for variable in model.component_data_objects(pyo.Var):
            if not variable.fixed:
                variable.set_value(1.05 * variable.value)
        assert pyo.check_optimal_termination(pyo.SolverFactory(name).solve(model))
        for path in ("hp.pressure", "product.tds", "specific_energy"):
            assert pyo.value(plant.expression(path)) == approx(expected[path], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["pounce", "roflow-ipopt"])
def test_simulate_takes_a_named_solver(solver):
    plant = one_stage({"NaCl": "2 g/L", "NDMA": "1 ng/L", "phenol": "0 mg/L"}, elements=2)
    assert plant.simulate(solver)["rejection.NDMA"] == approx(plant.simulate()["rejection.NDMA"], rel=1e-6)


def test_a_missing_solver_says_how_to_get_it():
    with pytest.raises(roflow.InputError, match="Install it and put it on the PATH"):
        one_stage().simulate(solver="no-such-solver")


def test_the_embedded_ipopt_solves_any_pyomo_model_again_for_new_parameters():
    _ = roflow.Flowsheet
    model = pyo.ConcreteModel()
    model.x, model.y, model.radius = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Param(initialize=1, mutable=True)
    model.circle = pyo.Constraint(expr=model.x**2 + model.y**2 <= model.radius**2)
    model.goal = pyo.Objective(expr=3 * model.x + 4 * model.y, sense=pyo.maximize)
    solver = pyo.SolverFactory("roflow-ipopt")
    for radius in (1, 5):
        model.radius = radius
        solver.solve(model)
        assert (model.x.value, model.y.value) == approx((0.6 * radius, 0.8 * radius), rel=1e-6)


@pytest.mark.slow
def test_an_added_equation_is_honoured_by_every_later_solve():
    plant = one_stage()
    plant.simulate()
    plant.model.duty = pyo.Constraint(expr=plant.expression("product.flow") == 4)
    with pytest.raises(roflow.InputError, match="1 more equation"):
        plant.simulate()
    plant.set("hp.pressure", "free")
    first = plant.simulate()
    plant.set("feed.temperature", "15 degC")
    second = plant.simulate()
    assert (first["product.flow"], second["product.flow"]) == approx((4, 4))
    assert second["hp.pressure"] > first["hp.pressure"] + 1


@pytest.mark.slow
def test_an_added_inequality_is_checked():
    plant = one_stage()
    plant.model.cap = pyo.Constraint(expr=plant.expression("recovery") <= 0.3)
    with pytest.raises(roflow.SolveError, match="'cap' is missed"):
        plant.simulate()
    plant.set("hp.pressure", "6 barg")
    assert plant.simulate()["recovery"] < 0.3


@pytest.mark.slow
def test_an_unfixed_setting_and_an_objective_are_optimised():
    plant = one_stage()
    model = plant.model
    model.fs.setting["hp.pressure"].unfix()
    model.least = pyo.Constraint(expr=plant.expression("recovery") >= 0.6)
    model.goal = pyo.Objective(expr=plant.expression("power"))
    assert plant.simulate()["recovery"] == approx(0.6, rel=1e-6)


def test_settings_and_their_variables_stay_in_step():
    plant = one_stage()
    variable = plant.model.fs.setting["hp.pressure"]
    variable.fix(13)
    assert plant.simulate()["recovery"] == approx(one_stage(pressure="13 bar").simulate()["recovery"])
    plant.set("hp.pressure", "9 bar")
    assert variable.value == 9


@pytest.mark.slow
def test_edits_are_never_dropped_silently(tmp_path):
    plant = one_stage()
    plant.model.cap = pyo.Constraint(expr=plant.expression("recovery") <= 0.9)
    with pytest.raises(roflow.InputError, match=r"del plant\.model"):
        plant.save(tmp_path / "case.toml")
    plant.set("s1.elements", 3)
    with pytest.raises(roflow.InputError, match=r"del plant\.model"):
        plant.simulate()
    del plant.model
    assert len(plant.simulate().elements) == 3


def test_an_unedited_model_follows_a_new_shape():
    plant = one_stage()
    model = plant.model
    plant.set("s1.elements", 2)
    result = plant.simulate()
    assert len(model.fs.s1.element) == 6
    assert pyo.value(model.fs.product.inlet_flow) == approx(result["product.flow"])
