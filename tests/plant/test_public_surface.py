import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import roflow
from roflow.modelling import queries, registry
from roflow.plant.unit_methods import UnitMethods, unit_method
from roflow.plant.wiring.handle import Handle

ROOT = Path(__file__).parents[2]


def built_in_classes():
    """The classes of each built-in type. A type such as "erd" has one for each kind."""
    found = {}
    for name in registry.type_names():
        classes = [cls for cls in registry.classes(name) if registry.is_built_in(cls)]
        if classes:
            found[name] = classes
    return found


def test_every_built_in_type_has_a_method_and_no_other_does():
    declared = {name for name in vars(UnitMethods) if not name.startswith("_")}
    assert declared == set(built_in_classes())


@pytest.mark.parametrize("type_name", built_in_classes())
def test_a_method_matches_its_units_settings(type_name):
    tables = [queries.declared_keys(cls) for cls in built_in_classes()[type_name]]
    method = getattr(roflow.Flowsheet, type_name)
    parameters = dict(inspect.signature(method).parameters)
    del parameters["self"], parameters["name"]
    if len(tables) > 1:
        del parameters["kind"]

    assert set(parameters) == {key for table in tables for key in table}
    for key, parameter in parameters.items():
        required = all(key in table and table[key].required for table in tables)
        assert parameter.default is (parameter.empty if required else None), key
        described = re.search(rf"^ *{key} : (.*)$", method.__doc__, re.MULTILINE)
        assert described, key
        defaults = {str(table[key].default) for table in tables if key in table} - {"None", "{}"}
        if len(defaults) == 1 and key not in ("price", "tank_price"):  # prices come from the catalogue
            assert described[1].partition(", default ")[2].strip('"') == defaults.pop(), key


def plant_with_feed(cls=roflow.Flowsheet):
    plant = cls()
    return plant, plant.feed("feed", flow="10 m3/h", solutes={"NaCl": "2 g/L"})


def test_keywords_are_checked_as_a_case_files_keys_are():
    plant, feed = plant_with_feed()
    with pytest.raises(roflow.InputError, match=r"presure.*pressure"):
        plant.pump("hp", feed, presure="10 bar")
    with pytest.raises(roflow.InputError, match="'membrane' is missing"):
        plant.stage("s1", feed)
    with pytest.raises(TypeError, match="as keywords"):
        plant.pump("hp", feed, "10 bar")
    with pytest.raises(TypeError, match="multiple values"):
        plant.pump("hp", feed, inlet=feed, pressure="10 bar")
    plant.pump(name="hp", inlet=feed, Pressure="10 bar", efficiency=None)
    assert plant.to_dict()["units"]["hp"] == {"type": "pump", "inlet": "feed", "pressure": "10 bar"}


def test_a_users_type_wins_over_a_method_of_the_same_name():
    @roflow.unit_type("strainer_of_the_user")
    class Strainer(roflow.Equipment):
        settings = {"mesh": roflow.setting("mm")}

    class LaterRelease(roflow.Flowsheet):
        @unit_method
        def strainer_of_the_user(self, name, inlet, *, recovery): ...

    for cls in (roflow.Flowsheet, LaterRelease):
        plant, feed = plant_with_feed(cls)
        assert "strainer_of_the_user" in dir(plant)
        plant.strainer_of_the_user("first", feed, mesh="2 mm")
        plant.strainer_of_the_user(unit="second", inlet="first", mesh="1 mm")
        assert [table.get("mesh") for table in plant.to_dict()["units"].values()] == [None, "2 mm", "1 mm"]
        with pytest.raises(roflow.InputError, match="recovery"):
            plant.strainer_of_the_user("third", "second", recovery=0.9)


def public_functions():
    yield from (roflow.write_report, roflow.plot_cycle, roflow.load, roflow.example)
    for cls in (roflow.Flowsheet, roflow.Result, Handle):
        for name, member in inspect.getmembers(cls):
            function = getattr(member, "fget", None) or getattr(member, "func", member)
            if not name.startswith("_") and callable(function):
                yield function


def test_the_public_surface_is_documented_and_names_its_types():
    for function in public_functions():
        assert function.__doc__, function
        source = inspect.getsource(function)
        assert not re.search(r"\bAny\b", source[: source.index('"""')]), function
        for parameter in set(inspect.signature(function).parameters) - {"self"}:
            assert re.search(rf"^ *\**{parameter}\b", function.__doc__, re.MULTILINE), (function, parameter)


@pytest.mark.slow
@pytest.mark.longest
def test_mypy_accepts_the_readme_and_rejects_a_misspelt_keyword(tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    program = tmp_path / "program.py"
    program.write_text(example + 'plant.pump("hp", feed, presure="10 bar")\n', encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(program)]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    errors = [line for line in output.splitlines() if ": error: " in line]
    assert len(errors) == 1, output
    assert f'program.py:{len(example.splitlines()) + 1}: error: Unexpected keyword argument "presure"' in errors[0]


def drawn_names(plant):
    svg = ElementTree.fromstring(plant._repr_svg_())
    return {group[0].text for group in svg if group.get("class", "").startswith("unit")}


@pytest.mark.slow
def test_a_notebook_shows_the_diagram_at_every_step_of_building():
    assert roflow.Flowsheet()._repr_svg_() is None
    plant, feed = plant_with_feed()
    assert "feed" in drawn_names(plant)
    pump = plant.pump("<hp>", [feed, "split.back"], pressure="free")
    assert {"<hp>", "split.back"} <= drawn_names(plant)
    stage = plant.stage("s1", pump, membrane="BW30-400", elements=6)
    plant.splitter("split", stage.retentate, fractions={"back": 0.2})
    assert drawn_names(plant) == {"feed", "<hp>", "s1", "split", "s1.permeate", "split.rest"}
    plant.product("product", stage.permeate)
    plant.target("recovery", 0.5)
    assert drawn_names(plant) == {"feed", "<hp>", "s1", "split", "product", "split.rest"}
    assert "unfinished" not in plant._repr_svg_()
    assert pickle.loads(pickle.dumps(plant)).simulate()["recovery"] == pytest.approx(0.5)


def test_a_plant_that_is_wired_wrongly_is_still_drawn():
    plant = roflow.Flowsheet()
    plant.pump("a", "b", boost="1 bar")
    plant.pump("b", ["a", "b"], boost="1 bar")
    plant.erd("px", "a", "nowhere")
    assert drawn_names(plant) == {"a", "b", "px", "nowhere", "px.pressurised", "px.spent"}
