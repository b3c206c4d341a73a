"""The blocks as IDAES process blocks with Ports. Importing IDAES is slow, so only `plant.model` comes here."""

from typing import Any

from idaes.core import ProcessBlockData, declare_process_block_class
from pyomo.common.config import ConfigValue
from pyomo.network import Port

from roflow.blocks.builder import Builder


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
        builder = Builder(self, kind, self.config.setting)
        self.variables = builder.variables
        members = ["flow", "pressure", "temperature", *(f"concentration_{solute.name}" for solute in kind.solutes)]
        for name, stream in (builder.inlets | builder.outlets).items():
            self.add_component(name, Port(initialize=dict(zip(members, stream.members(), strict=True))))


UnitBlock: Any  # made by the decorator above
