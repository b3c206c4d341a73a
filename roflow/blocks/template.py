"""A kind of block, built in Pyomo and translated once for every block of that kind."""

from functools import cache, lru_cache

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from roflow.blocks.builder import Builder, Kind, Scale
from roflow.solver.kernel import Call, Kernel
from roflow.solver.newton import Bounds, Newton
from roflow.solver.system import System


class Template:
    """A block's variables by position: which are settings, which come in through ports, and which it solves for."""

    def __init__(self, kind: Kind) -> None:
        self._block = pyo.ConcreteModel()
        builder = Builder(self._block, kind, lambda _: VarData())
        variables = list(builder.variables.values())
        place = {id(variable): index for index, variable in enumerate(variables)}
        self.position = {name: index for index, name in enumerate(builder.variables)}
        self.settings = {name: self.position[name] for name in builder.settings}
        self.inlets = {port: stream.map(lambda v: place[id(v)]) for port, stream in builder.inlets.items()}
        self.outlets = {port: stream.map(lambda v: place[id(v)]) for port, stream in builder.outlets.items()}
        self.places = {port: np.array(stream.members()) for port, stream in (self.inlets | self.outlets).items()}
        given = {*self.settings.values(), *(index for stream in self.inlets.values() for index in stream.members())}
        self.unknowns = tuple(index for index in range(len(variables)) if index not in given)
        self.scales = np.array([builder.scales.get(name, Scale.OWN) for name in builder.variables], dtype=int)
        unpaired, pivots = set(self.unknowns), []
        for row, (left, _) in enumerate(builder.sides):
            pivots.append((row, next(p for v in identify_variables(left) if (p := place[id(v)]) in unpaired)))
            unpaired.remove(pivots[-1][1])
        # Solutes are tied to each other only through the other unknowns, so taking them first keeps LU sparse.
        pivots.sort(key=lambda pivot: self.scales[pivot[1]] < Scale.SOLUTE)
        self.kernel = Kernel([residual for _, residual in builder.sides], variables, pivots)
        positive = np.array([variable.domain is pyo.PositiveReals for variable in variables], dtype=bool)
        unsigned = positive | [variable.domain is pyo.NonNegativeReals for variable in variables]
        self.bounds = Bounds(np.where(unsigned, 0.0, -np.inf), np.full(len(variables), np.inf), positive)
        self.newton = cache(self._newton)

    def _newton(self, unknowns: tuple[int, ...]) -> Newton:
        """Solves one block alone for the variables at those positions."""
        size = len(self.position)
        return Newton(System(size, [Call(self.kernel, np.arange(size))], np.array(unknowns)), self.bounds)


@lru_cache(maxsize=256)
def template(kind: Kind) -> Template:
    return Template(kind)
