"""Variables that stand for subexpressions, each with the constraint that defines it.

They are there for Pyomo's tools and for outside solvers. The built-in solver puts the subexpressions back.
"""

import math
from collections.abc import Collection, Iterator
from typing import Any

import pyomo.core as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from roflow.solver.recipe import LEAST, number


class _Terms(pyo.VarList):
    pass


class _Definitions(pyo.ConstraintList):
    pass


class Auxiliaries:
    """Adds them to a sub-block of `parent`, which is made when the first is needed."""

    def __init__(self, parent: Any, name: str) -> None:
        self._parent, self._name = parent, name
        self.block: Any = None

    def __call__(self, expression: Any, guarded: bool) -> Any:
        """A `guarded` one is positive and near 1: its parameter `size` holds the operand's sign and magnitude."""
        if self.block is None:
            block = attach(self._parent, self._name, pyo.Block())
            block.term, block.definition = _Terms(), _Definitions()
            block.size = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals)
            self.block = block
        term = self.block.term.add()
        if not guarded:
            self.block.definition.add(nodes.EqualityExpression((term, expression)))
            return term
        term.setlb(LEAST)
        self.block.size[term.index()] = 1.0
        size = self.block.size[term.index()]
        self.block.definition.add(nodes.EqualityExpression((term, nodes.DivisionExpression((expression, size)))))
        return nodes.MonomialTermExpression((size, term))


def attach(block: Any, name: str, component: Any, reserved: Collection[str] = ()) -> Any:
    """Add a component under `name`, with an underscore after it if that is taken."""
    while hasattr(block, name) or name in reserved:
        name += "_"
    block.add_component(name, component)
    return component


def is_auxiliary(component: Any) -> bool:
    return isinstance(component, _Terms | _Definitions)


def definitions(model: Any) -> Iterator[tuple[Any, Any, Any]]:
    """Each defining constraint, its variable and its expression. One comes after those that it uses."""
    for component in model.component_objects(pyo.Constraint, active=True):
        if isinstance(component, _Definitions):
            terms = component.parent_block().term
            for index, constraint in component.items():
                term, expression = constraint.expr.args
                if constraint.active and term is terms[index] and not term.fixed:  # or else someone has rewritten it
                    yield constraint, term, expression


class _Evaluator:
    """Quicker than Pyomo's, since definitions share their nodes and it works each out once."""

    def __init__(self) -> None:
        self._known: dict[int, Any] = {}

    def __call__(self, expression: Any) -> float:
        try:
            return float(self._value(expression))
        except RecursionError:
            return number(expression)
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    def _value(self, node: Any) -> Any:
        if node.__class__ in native_types:
            return node
        if (value := self._known.get(id(node))) is None:
            found = node._apply_operation([*map(self._value, node.args)]) if node.is_expression_type() else node.value
            value = self._known[id(node)] = found
        return value


def refresh(model: Any) -> bool:
    """Bring them into step with the other variables. Returns whether all have a value within their bounds."""
    sound, value_of = True, _Evaluator()
    for _, term, expression in definitions(model):
        if term.has_lb() and isinstance(expression, nodes.DivisionExpression):
            operand, size = expression.args
            if math.isfinite(value := value_of(operand)) and value:
                # A power of two, so that dividing by it and multiplying again changes no digit.
                size.set_value(math.copysign(math.ldexp(0.5, math.frexp(value)[1]), value))
            value, sound = value / size.value, sound and value != 0
        else:
            value = value_of(expression)
        sound = sound and math.isfinite(value)
        term.set_value(value if math.isfinite(value) else 1.0, skip_validation=True)
    return sound
