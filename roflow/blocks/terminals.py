"""Where water enters and leaves the plant."""

from dataclasses import dataclass

from roflow.blocks.builder import Builder, Kind


@dataclass(frozen=True)
class Feed(Kind):
    def build(self, builder: Builder) -> None:
        builder.outlet(
            flow=builder.variable("flow"),
            pressure=builder.variable("pressure"),
            temperature=builder.variable("temperature"),
            concentration=tuple(builder.variable(f"solutes.{solute.name}") for solute in self.solutes),
        )


@dataclass(frozen=True)
class Product(Kind):
    def build(self, builder: Builder) -> None:
        builder.outlet(**builder.inlet()._asdict())
