"""What a study asks about the settings of a flowsheet that it is about to change.

Unlike a compiled plant, these functions follow the flowsheet as it stands, and they know the keys
that the case has not stated yet.
"""

from collections.abc import Iterable

from roflow.case import editing
from roflow.errors import InputError
from roflow.modelling import queries, registry
from roflow.modelling.paths import Quantity
from roflow.plant.flowsheet import Flowsheet, state_of
from roflow.plant.unstated import NO_SLOT


def look_up(plant: Flowsheet, path: str, where: str) -> Quantity:
    """Like `plant.quantity`, but the message about an unknown path starts with `where`."""
    return state_of(plant).quantity(path, where)


def settable(plant: Flowsheet, path: str, where: str = "") -> Quantity:
    """What a path names. A number that `set` takes is a setting even if the case leaves it out."""
    return state_of(plant).settable(path, where)


def is_in_equations(quantity: Quantity) -> bool:
    """Whether a setting is a variable of the plant, so that a new value needs no compiling."""
    return quantity.setting is not None and quantity.setting.slot != NO_SLOT


def are_differentiable(plant: Flowsheet, paths: Iterable[str]) -> bool:
    """Whether all these settings are variables of the plant, and none is a constant of its equations."""
    state = state_of(plant)
    quantities = [state.settable(path) for path in paths]
    return all(is_in_equations(one) and one.setting and not one.setting.rule.shapes_plant for one in quantities)


def path_that_set_takes(plant: Flowsheet, name: str) -> str | None:
    """The proper spelling of a key of the case, stated or not, or None if there is no such key."""
    keys = editing.locate(state_of(plant).data, name)
    if keys is None:
        return None
    try:
        return settable(plant, name).path
    except InputError:
        # The key holds a name or a switch, unless it is the target of a result that does not exist.
        return None if keys[0] == "targets" else editing.path_of(keys)


def set_if_changed(plant: Flowsheet, path: str, value: object) -> None:
    """Set a name or a whole number unless the case has it already, which spares compiling again."""
    case = state_of(plant).data
    keys = editing.locate(case, path)
    if keys is None or not editing.holds(case, keys, value):
        plant.set(path, value)


def replaces_a_setting(plant: Flowsheet, path: str) -> bool:
    """Whether stating a key would remove another, as a pump's `pressure` removes its `boost`."""
    case = state_of(plant).data
    keys = editing.locate(case, path)
    if not keys or keys[0] != "units":
        return False
    return keys[2] in queries.alternatives(registry.class_of(case["units"][keys[1]]))


def has_pyomo_model(plant: Flowsheet) -> bool:
    """Whether the user has asked for `plant.model`, which may therefore hold an objective."""
    return state_of(plant).view is not None


def has_edited_model(plant: Flowsheet) -> bool:
    """Whether the user has changed the equations of `plant.model`, which a compiled plant would not know."""
    view = state_of(plant).view
    return view is not None and bool(view.edited())
