"""The blocks as IDAES process blocks with Ports. Importing IDAES is slow, so only `plant.model` comes here."""

from collections.abc import Callable
from typing import Any

from idaes.core import ProcessBlockData, declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.core import Constraint, Var
from pyomo.network import Port

from roflow.blocks.core.builder import Builder, Kind


class _BlockBuilder(Builder):
    """Makes every variable and equation a component of `block`."""

    def __init__(self, block: Any, kind: Kind, setting: Callable[[str], Any]) -> None:
        self._block = block
        super().__init__(kind, setting)

    def _new_variable(self, name: str, domain: Any) -> Any:
        self._block.add_component(name, variable := Var(domain=domain))
        return variable

    def _new_by_solute(self, name: str, domain: Any) -> tuple[Any, ...]:
        self._block.add_component(name, variable := Var(self.solutes, domain=domain))
        return tuple(variable[solute] for solute in self.solutes)

    def _constrain(self, name: str, residual: Any) -> None:
        if isinstance(residual, dict):
            self._block.add_component(name, Constraint(self.solutes, rule=lambda _, solute: residual[solute] == 0))
        else:
            self._block.add_component(name, Constraint(expr=residual == 0))


@declare_process_block_class("UnitBlock")
class UnitBlockData(ProcessBlockData):
    """Any unit operation. With no `kind` it only holds other blocks, as a stage holds its elements."""

    CONFIG = ProcessBlockData.CONFIG()
    CONFIG.declare("kind", ConfigValue(description="The kind of block, which writes the equations"))
    CONFIG.declare("setting", ConfigValue(description="Returns the flowsheet's variable for a setting's name"))

    def build(self) -> None:
        super().build()
        kind = self.config.kind
        if kind is None:
            return
        builder = _BlockBuilder(self, kind, self.config.setting)
        self.variables = builder.variables
        members = ["flow", "pressure", "temperature", *(f"concentration_{solute.name}" for solute in kind.solutes)]
        for name, stream in (builder.inlets | builder.outlets).items():
            self.add_component(name, Port(initialize=dict(zip(members, stream.members(), strict=True))))


UnitBlock: Any  # made by the decorator above
