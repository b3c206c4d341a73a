"""Walk Pyomo expressions into CasADi."""

from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import Any

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from roflow.errors import InputError

_FUNCTIONS = {
    name: getattr(ca, f"OP_{name.upper()}")
    for name in (
        *("exp", "log", "sqrt", "ceil", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    )
} | {"abs": ca.OP_FABS}
_FOLDS = (
    (nodes.SumExpression, ca.OP_ADD),
    (nodes.ProductExpression, ca.OP_MUL),
    (nodes.DivisionExpression, ca.OP_DIV),
    (nodes.PowExpression, ca.OP_POW),
    (nodes.numeric_expr.MaxExpression, ca.OP_FMAX),
    (nodes.numeric_expr.MinExpression, ca.OP_FMIN),
    (nodes.EqualityExpression, ca.OP_EQ),
)


def translate(expressions: Iterable[Any], leaves: Sequence[Any] = ()) -> tuple[list[Any], Any, Any]:
    """Return the leaves, a symbol for each and the expressions in terms of those symbols.

    A leaf is a variable, fixed or not, or a mutable parameter. `leaves` come first, in their order.
    """
    walker = _Walker()
    for leaf in leaves:
        walker.visit(leaf)
    kept = list(expressions)  # Nodes are remembered by id, so none may be freed during the walk.
    values = [walker.visit(expression) for expression in kept]
    return walker.leaves, ca.vcat([ca.SX(0, 1), *walker.symbols]), ca.densify(ca.vcat([ca.SX(0, 1), *values]))


@cache
def _fold_of(node_type: type) -> int | None:
    return next((operation for base, operation in _FOLDS if issubclass(node_type, base)), None)


class _Walker:
    def __init__(self) -> None:
        self.leaves: list[Any] = []
        self.symbols: list[Any] = []
        self._seen: dict[int, Any] = {}
        self._constants: dict[float, Any] = {}

    def visit(self, node: Any) -> Any:
        if node.__class__ in native_types:
            if node not in self._constants:
                self._constants[node] = ca.SX(float(node))
            return self._constants[node]
        found = self._seen.get(id(node))
        if found is None:
            found = self._seen[id(node)] = self._operation(node) if node.is_expression_type() else self._leaf(node)
        return found

    def _leaf(self, node: Any) -> Any:
        if not node.is_variable_type() and not node.is_parameter_type():
            return self.visit(float(nodes.value(node)))
        self.leaves.append(node)
        self.symbols.append(ca.SX.sym("v"))
        return self.symbols[-1]

    def _operation(self, node: Any) -> Any:
        # SX.binary and SX.unary are ten times quicker than the overloaded operators.
        args = [self.visit(arg) for arg in node.args]
        fold = _fold_of(node.__class__)
        if fold is not None:
            return reduce(lambda left, right: ca.SX.binary(fold, left, right), args) if args else self.visit(0.0)
        if node.is_named_expression_type():
            return args[0]
        if isinstance(node, nodes.NegationExpression):
            return ca.SX.unary(ca.OP_NEG, args[0])
        if isinstance(node, nodes.UnaryFunctionExpression):
            name = node.getname()
            return ca.log10(args[0]) if name == "log10" else ca.SX.unary(_FUNCTIONS[name], args[0])
        if isinstance(node, nodes.InequalityExpression):
            return ca.SX.binary(ca.OP_LT if node.strict else ca.OP_LE, *args)
        if isinstance(node, nodes.Expr_ifExpression):
            return ca.if_else(*args)
        raise InputError(f"The built-in solver cannot read {type(node).__name__}. Name another Pyomo solver instead.")
