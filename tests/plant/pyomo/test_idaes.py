"""plant.model under IDAES's and Pyomo's own tools."""

import io
import math

import pyomo.environ as pyo
import pyomo_pounce  # noqa: F401
import pytest
from idaes.core.util import DiagnosticsToolbox
from idaes.core.util.model_statistics import degrees_of_freedom, large_residuals_set
from plants import one_stage
from pyomo.core.expr.visitor import sizeof_expression
from pyomo.environ import units
from pyomo.network import Arc, Port
from pyomo.util.check_units import assert_units_consistent, assert_units_equivalent
from pytest import approx

import roflow

# The diagnostics are slow, so these stand for the rest. Ions are tried on a plant of one element.
PLANTS = ["seawater", "arab-potash", "al-obaidi-2018-m", "al-obaidi-2021", "al-obaidi-2023-seawater"]
M3H = units.m**3 / units.hour


def assert_clean(model):
    text = io.StringIO()
    DiagnosticsToolbox(model).report_structural_issues(text)
    assert "No warnings found!" in text.getvalue(), text.getvalue()
    assert degrees_of_freedom(model) == 0
    assert not large_residuals_set(model, 1e-6)


def add_port(block, name, like):
    members = {key: pyo.Var(units=variable.get_units()) for key, variable in like.vars.items()}
    for key, variable in members.items():
        block.add_component(f"{name}_{key}", variable)
    block.add_component(name, Port(initialize=members))


def add_filter(fs, source, destination):
    """It loses 2 bar."""
    fs.filter = block = pyo.Block()
    add_port(block, "inlet", source)
    add_port(block, "outlet", source)
    block.balances = pyo.ConstraintList()
    for key, entering in block.inlet.vars.items():
        block.balances.add(block.outlet.vars[key] == (entering - 2 * units.bar if key == "pressure" else entering))
    fs.dirty, fs.clean = Arc(source=source, destination=block.inlet), Arc(source=block.outlet, destination=destination)
    pyo.TransformationFactory("network.expand_arcs").apply_to(fs)


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTS)
def test_the_diagnostics_find_nothing_on_a_bundled_plant(name):
    assert_clean(roflow.example(name).model)


@pytest.mark.slow
def test_the_diagnostics_find_nothing_on_ions():
    plant = roflow.Flowsheet()
    ions = {"Na": "460 mg/L", "Ca": "80 mg/L", "Cl": "780 mg/L", "HCO3": "122 mg/L"}
    feed = plant.feed("feed", flow="10 m3/h", ions=ions, ph=7.5)
    stage = plant.stage("s1", plant.pump("hp", feed, pressure="10 barg"), membrane="BW30-400", elements=1, segments=1)
    plant.product("product", stage.permeate)
    assert_clean(plant.model)


@pytest.mark.slow
@pytest.mark.longest
def test_the_diagnostics_read_functions_that_interval_arithmetic_lacks():
    def mass_transfer(channel, solute):
        return 4e-5 * pyo.tanh(channel.reynolds / 100) ** 0.5 / pyo.cosh(channel.reynolds / 1000)

    plant = roflow.example("brackish")
    plant.set("model", roflow.element_model("standard", mass_transfer=mass_transfer))
    expected = plant.simulate()["product_tds"]
    assert_clean(plant.model)
    assert plant.simulate("pounce")["product_tds"] == approx(expected, rel=1e-7)


@pytest.mark.slow
def test_the_stream_table_and_reports_use_the_plants_names_and_units():
    plant = roflow.example("seawater")
    result, fs = plant.simulate(), plant.model.fs
    table = fs.stream_table()
    for stream in ("feed", "split.exchanger", "px.spent", "s1.permeate", "product"):
        for member in ("flow", "pressure", "temperature"):
            assert table[stream][member] == approx(result[f"{stream}.{member}"])
    assert list(table["Units"]) == ["m3/h", "bar", "degC", "mg/L"]
    assert fs.stream_table(orient="index").equals(table.T.astype(fs.stream_table(orient="index").dtypes))
    for block, expected in ((fs, "specific_energy"), (fs.px, "px.spent"), (fs.s1.element[7, 1], "L/m2/h")):
        block.report(ostream=(text := io.StringIO()), dof=True)
        assert expected in text.getvalue()
    fs.hp.report(ostream=(text := io.StringIO()))
    assert f"{result['hp.power']:#.5g}" in text.getvalue()


def test_variables_and_paths_carry_units_and_still_take_plain_numbers():
    plant = one_stage(elements=1)
    model = plant.model
    setting = model.fs.setting
    assert_units_equivalent(setting["feed.flow"], plant.expression("product_flow"), M3H)
    assert_units_equivalent(plant.expression("specific_energy") * M3H, model.fs.hp.power, units.kW)
    assert_units_equivalent(
        setting["membranes.BW30-400.water_permeability"], units.L / units.m**2 / units.hour / units.bar
    )
    model.most = pyo.Param(initialize=50, mutable=True)
    model.fs.hp.power.setub(model.most)
    model.fs.hp.power.setlb(500 * units.W)
    assert model.fs.hp.power.bounds == approx((0.5, 50))
    setting["hp.pressure"].fix(1.3 * units.MPa)
    assert plant.simulate()["hp.pressure"] == approx(13)
    assert_units_consistent(model)
    model.most = 1
    with pytest.raises(roflow.SolveError, match=r"'fs.hp.power' would be [\d.]+ kW, above its upper bound of 1 kW"):
        plant.simulate()


@pytest.mark.slow
def test_asking_for_an_expression_is_no_edit_and_it_stays_in_step():
    plant = one_stage({"NaCl": "2 g/L", "phenol": "0 mg/L"}, elements=1)
    energy = plant.expression("specific_energy")
    plant.expression("rejection.phenol")  # 0 / 0
    plant.copy()
    plant.set("hp.pressure", "15 bar")
    expected = plant.simulate()["specific_energy"]
    assert pyo.value(energy) == approx(expected, rel=1e-12)
    assert_clean(plant.model)
    assert pyo.check_optimal_termination(pyo.SolverFactory("pounce").solve(plant.model))
    assert pyo.value(energy) == approx(expected, rel=1e-6)


@pytest.mark.slow
def test_a_heavily_shared_subexpression_stays_small_and_solves_by_every_route():
    def share(x, root):
        for _ in range(40):  # 3**40 nodes as a tree
            x = root(0.3 + x * x / (1 + x))
        return x

    @roflow.unit_type("tangle")
    class Tangle(roflow.Equipment):
        def equations(self, block):
            inlet = block.inlet()
            block.outlet(**inlet._asdict())
            block.equate("knot", block.result("index"), share(inlet.flow, pyo.sqrt) * inlet.flow)

    plant = one_stage(elements=1)
    plant.tangle("t", "s1.retentate")
    plant.set("hp.pressure", "free")
    plant.target("t.index", 7)
    model = plant.model
    assert sum(sizeof_expression(c.body) for c in model.fs.t.component_data_objects(pyo.Constraint)) < 5000
    assert_clean(model)
    flow = plant.simulate("pounce")["t.flow"]
    assert share(flow, math.sqrt) * flow == approx(7)
    model.cap = pyo.Constraint(expr=plant.expression("recovery") <= 0.9)
    assert plant.simulate()["t.flow"] == approx(flow)
    assert plant.simulate("pounce")["t.flow"] == approx(flow)
    model.fs.setting["feed.flow"].fix(10.5)
    assert pyo.check_optimal_termination(pyo.SolverFactory("pounce").solve(model))
    assert model.fs.t.inlet_flow.value == approx(flow)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [None, "pounce", "roflow-ipopt"])
def test_a_block_of_the_users_own_joins_an_outlet_to_a_feed(solver):
    plant = roflow.Flowsheet()
    plant.pump("hp", plant.feed("feed", flow="10 m3/h", solutes={"NaCl": "2 g/L"}), pressure="12 barg")
    again = plant.feed("again", flow="8 m3/h", pressure="9 barg", solutes={"NaCl": "1 g/L"})
    plant.product("product", plant.stage("s1", again, membrane="BW30-400", elements=2).permeate)
    fs, expected = plant.model.fs, one_stage(elements=2).simulate()
    add_filter(fs, fs.hp.outlet, fs.again.inlet)
    fs.again.inlet.unfix()
    if solver is None:
        assert plant.simulate()["product.tds"] == approx(expected["product.tds"], rel=1e-8)
    else:
        assert pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(plant.model))
    assert fs.stream_table()["product"]["flow"] == approx(expected["product.flow"], rel=1e-6)
    assert fs.stream_table()["clean"]["pressure"] == approx(expected["hp.pressure"])
    assert_clean(plant.model)


def test_results_are_refused_for_a_stream_that_has_been_cut():
    plant = one_stage(elements=1)
    fs = plant.model.fs
    [arc] = [arc for arc in fs.arc.values() if arc.source is fs.hp.outlet]
    arc.expanded_block.deactivate()
    add_filter(fs, fs.hp.outlet, fs.s1.inlet)
    with pytest.raises(roflow.SolveError, match="Arcs is deactivated"):
        plant.simulate()
