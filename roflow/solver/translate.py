"""Walk Pyomo expressions into CasADi."""

from collections.abc import Sequence
from functools import cache, reduce
from typing import Any, NamedTuple

import casadi as ca
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes

from roflow.solver.guard import interruptible
from roflow.solver.recipe import Definitions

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


class Translation(NamedTuple):
    leaves: list[Any]  # the variables, fixed or not, and the mutable parameters
    inputs: Any  # a symbol for each leaf
    outputs: Any
    named: list[Any]  # the named expressions met on the way
    unread: dict[int, str]  # rows that hold something CasADi has no equal of, and what that is


def translate(expressions: Sequence[Any], leaves: Sequence[Any], definitions: Definitions) -> Translation:
    """`leaves` come first, in their order."""
    walker = _Walker(definitions)
    with interruptible():
        for leaf in leaves:
            walker.visit(leaf)
        values = [walker.visit(expression) for expression in expressions]
    unread = {row: walker.unread[id(e)] for row, e in enumerate(expressions) if id(e) in walker.unread}
    inputs, outputs = (ca.vcat([ca.SX(0, 1), *column]) for column in (walker.symbols, values))
    return Translation(walker.leaves, inputs, ca.densify(outputs), walker.named, unread)


@cache
def _fold_of(node_type: type) -> int | None:
    return next((operation for base, operation in _FOLDS if issubclass(node_type, base)), None)


class _Walker:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self.leaves: list[Any] = []
        self.symbols: list[Any] = []
        self.named: list[Any] = []
        self.unread: dict[int, str] = {}
        self._seen: dict[int, Any] = {}
        self._kept: list[Any] = []  # Nodes are remembered by id, so none may be freed during the walk.
        self._constants: dict[float, Any] = {}

    def visit(self, root: Any) -> Any:
        """With a stack of its own, since an expression may be deeper than Python's."""
        seen = self._seen
        stack: list[tuple[Any, Any]] = [(root, None)]
        while stack:
            node, args = stack.pop()
            if args is not None:
                seen[id(node)] = self._operation(node, [seen[id(arg)] for arg in args])
                if self.unread and (reason := next(filter(None, (self.unread.get(id(arg)) for arg in args)), None)):
                    self.unread[id(node)] = reason
            elif id(node) not in seen:
                self._kept.append(node)
                if node.__class__ in native_types:
                    seen[id(node)] = self._constant(node)
                elif node.is_expression_type():
                    stack.append((node, args := node.args))
                    stack += [(arg, None) for arg in reversed(args)]
                elif id(node) in self._definitions:
                    stack += [(node, (self._definitions[id(node)],)), (self._definitions[id(node)], None)]
                else:
                    seen[id(node)] = self._leaf(node)
        return seen[id(root)]

    def _constant(self, value: Any) -> Any:
        if value not in self._constants:  # Text can only be an argument of an external function.
            self._constants[value] = ca.SX(0.0 if isinstance(value, str) else float(value))
        return self._constants[value]

    def _leaf(self, node: Any) -> Any:
        if not node.is_variable_type() and not node.is_parameter_type():
            return self._constant(nodes.value(node))
        self.leaves.append(node)
        self.symbols.append(ca.SX.sym("v"))
        return self.symbols[-1]

    def _operation(self, node: Any, args: list[Any]) -> Any:
        # SX.binary and SX.unary are ten times quicker than the overloaded operators.
        fold = _fold_of(node.__class__)
        if fold is not None:
            return reduce(lambda left, right: ca.SX.binary(fold, left, right), args) if args else self._constant(0.0)
        if node.is_variable_type():
            return args[0]
        if node.is_named_expression_type():
            self.named.append(node)
            return args[0]
        if isinstance(node, nodes.NegationExpression):
            return ca.SX.unary(ca.OP_NEG, args[0])
        if isinstance(node, nodes.UnaryFunctionExpression) and (name := node.getname()) in (*_FUNCTIONS, "log10"):
            return ca.log10(args[0]) if name == "log10" else ca.SX.unary(_FUNCTIONS[name], args[0])
        if isinstance(node, nodes.InequalityExpression):
            return ca.SX.binary(ca.OP_LT if node.strict else ca.OP_LE, *args)
        if isinstance(node, nodes.RangedExpression):
            sides = [ca.SX.binary(ca.OP_LT if node.strict[i] else ca.OP_LE, *args[i : i + 2]) for i in (0, 1)]
            return ca.SX.binary(ca.OP_AND, *sides)
        if isinstance(node, nodes.Expr_ifExpression):
            return ca.if_else(*args)
        external = isinstance(node, nodes.ExternalFunctionExpression)
        self.unread[id(node)] = f"the external function '{node.getname()}'" if external else type(node).__name__
        return self._constant(0.0)
