"""Copy expressions onto other variables, in a form that Pyomo's own tools can walk.

Pyomo walks an expression as a tree, so a node that is used twice at each of thirty levels is visited a billion times.
A recipe visits each node once, and gives the costly ones an auxiliary variable.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import Enum
from typing import Any

from pyomo.common.numeric_types import native_types
from pyomo.core import Reals
from pyomo.core import expr as nodes
from pyomo.core.base.var import VarData

LEAST = 1e-20  # the lower bound of what must stay above zero
_MOST_REPEATED = 150  # nodes that the further uses of one subexpression may add to the tree
_LARGEST = 1000  # nodes in one tree
_BEARABLE = 20_000  # nodes in a tree that is left as it is, if none of them needs a guard
# Pyomo's interval arithmetic raises an error on these, and IDAES's diagnostics with it.
_NO_INTERVAL = frozenset({"sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "ceil", "floor"})

Definitions = Mapping[int, Any]  # what auxiliary variables stand for, by their id


class _Step(Enum):
    SHARE = "a variable for a subexpression"
    GUARD = "a variable for an operand, which keeps its sign"


def walk(roots: Iterable[Any], definitions: Definitions) -> Iterator[tuple[Any, Sequence[Any] | None]]:
    """Each node once, after its arguments, with those arguments. A leaf has None."""
    seen: set[int] = set()
    stack: list[tuple[Any, Sequence[Any] | None]] = [(root, None) for root in reversed(list(roots))]
    while stack:
        node, args = stack.pop()
        if args is not None:
            yield node, args
        elif id(node) not in seen:
            seen.add(id(node))
            if id(node) in definitions:
                args = (definitions[id(node)],)
            elif node.__class__ in native_types or not node.is_expression_type():
                yield node, None
                continue
            else:
                args = node.args
            stack += [(node, args), *((arg, None) for arg in reversed(args))]


class Recipe:
    """The steps that make `roots` from their `leaves`, which are variables and mutable parameters.

    With `is_safe`, an operand that it cannot vouch for gets a variable too. It is asked of an operation's node.
    """

    def __init__(
        self, roots: Sequence[Any], definitions: Definitions | None = None, is_safe: Callable[[Any], bool] | None = None
    ) -> None:
        order = list(walk(roots, definitions or {}))
        uses = Counter(id(arg) for _, args in order for arg in args or ()) + Counter(map(id, roots))
        needed = is_safe is not None or _largest_tree(order) > _BEARABLE
        self._steps: list[tuple[Any, list[int] | None]] = []
        self._inputs: list[int] = []
        self.leaves: list[Any] = []
        place: dict[int, int] = {}
        guards: dict[int, int] = {}
        sizes: list[int] = []
        trial: list[Any] = []  # what each step would make, for `is_safe` to judge

        def add(step: Any, args: list[int] | None, made: Any, size: int = 1) -> int:
            self._steps.append((step, args))
            sizes.append(size)
            trial.append(made)
            return len(sizes) - 1

        for node, args in order:
            if args is None:
                here = add(node, None, node)
                if node.__class__ not in native_types and (node.is_variable_type() or node.is_parameter_type()):
                    self._inputs.append(here)
                    self.leaves.append(node)
            elif not node.is_expression_type() or node.is_named_expression_type():
                here = place[id(args[0])]
            else:
                given = [place[id(arg)] for arg in args]
                made = _remade(node, [trial[index] for index in given]) if is_safe else None
                if is_safe and not is_safe(made):
                    which = int(isinstance(node, nodes.DivisionExpression))
                    if (operand := given[which]) not in guards:
                        guards[operand] = add(_Step.GUARD, [operand], _variable(LEAST))
                    given[which] = guards[operand]
                    made = _remade(node, [trial[index] for index in given])
                here = add(node, given, made, 1 + sum(sizes[index] for index in given))
            costly = (uses[id(node)] - 1) * sizes[here] > _MOST_REPEATED or sizes[here] > _LARGEST
            opaque = is_safe and isinstance(node, nodes.UnaryFunctionExpression) and node.getname() in _NO_INTERVAL
            if opaque or (needed and costly and sizes[here] > 3 and node.is_numeric_type()):
                here = add(_Step.SHARE, [here], _variable(None))
            place[id(node)] = here
        self._roots = [place[id(root)] for root in roots]

    def make(self, leaves: Sequence[Any], auxiliary: Callable[[Any, bool], Any]) -> list[Any]:
        """The roots over other `leaves`. `auxiliary(expression, guarded)` gives what stands in for an expression."""
        made = [step for step, _ in self._steps]
        for index, leaf in zip(self._inputs, leaves, strict=True):
            made[index] = leaf
        for index, (step, args) in enumerate(self._steps):
            if args is None:
                continue
            if step.__class__ is _Step:
                made[index] = auxiliary(made[args[0]], step is _Step.GUARD)
            else:
                made[index] = _remade(step, [made[arg] for arg in args])
        return [made[root] for root in self._roots]


def number(expression: Any) -> float:
    """Its value, or NaN if it has none."""
    try:
        return float(expression if expression.__class__ in native_types else expression(exception=False))
    except (ArithmeticError, ValueError, TypeError):
        return math.nan


def _largest_tree(order: list[tuple[Any, Sequence[Any] | None]]) -> int:
    sizes: dict[int, int] = {}
    for node, args in order:
        sizes[id(node)] = 1 + sum(sizes[id(arg)] for arg in args or ())
    return max(sizes.values(), default=0)


def _variable(lower: float | None) -> Any:
    variable = VarData()
    variable.domain, variable.lower = Reals, lower
    return variable


def _remade(node: Any, args: list[Any]) -> Any:
    """Sums and monomials have classes that suit only some arguments."""
    if isinstance(node, nodes.SumExpression):
        return nodes.SumExpression(args)
    if isinstance(node, nodes.ProductExpression):
        return nodes.ProductExpression(tuple(args))
    return node.create_node_with_local_data(tuple(args))
