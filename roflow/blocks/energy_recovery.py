"""Energy recovery devices: each pressurises its `inlet` at the expense of a `drive` stream."""

from dataclasses import dataclass
from typing import Any

from roflow.blocks.builder import Builder, Kind
from roflow.blocks.junctions import blend_weights
from roflow.blocks.pressure import repressured


@dataclass(frozen=True)
class Isobaric(Kind):
    """A pressure exchanger. Its balances close once `flow_mismatch` is zero, which the flowsheet requires."""

    def build(self, builder: Builder) -> None:
        inlet, drive = builder.inlet(), builder.inlet("drive")
        pressurised = builder.outlet("pressurised", flow=inlet.flow)
        spent = builder.outlet("spent", flow=drive.flow, pressure=inlet.pressure)
        mixing = builder.variable("mixing")
        returned = mixing * (1 - builder.variable("leakage"))

        builder.equate(
            "pressure_transfer",
            pressurised.pressure - inlet.pressure,
            builder.variable("efficiency") * (drive.pressure - spent.pressure),
        )
        for name, outlet, start, other, share in (
            ("pressurised", pressurised, inlet, drive, mixing),
            ("spent", spent, drive, inlet, returned),
        ):
            own, foreign, mixed = start.members()[2:], other.members()[2:], outlet.members()[2:]
            sides = [(m, a + share * (b - a)) for m, a, b in zip(mixed, own, foreign, strict=True)]
            builder.equate(f"{name}_heat", *sides[0])
            builder.equate_solutes(f"{name}_mixing", sides[1:].__getitem__)


def flow_mismatch(inlet_flow: Any, drive_flow: Any, leakage: Any) -> Any:
    """A pressure exchanger pressurises as much water as its drive brings, less what leaks past the rotor."""
    return inlet_flow - (1 - leakage) * drive_flow


@dataclass(frozen=True)
class Turbocharger(Kind):
    idle: bool = False

    def build(self, builder: Builder) -> None:
        inlet, drive = builder.inlet(), builder.inlet("drive")
        pressurised = repressured(builder, inlet, "pressurised")
        spent = repressured(builder, drive, "spent", builder.variable("spent_pressure"))
        [flow] = blend_weights([inlet.flow], self.idle)
        recovered = 0 if self.idle else builder.variable("efficiency") * drive.flow * (drive.pressure - spent.pressure)
        builder.equate("work_balance", flow * (pressurised.pressure - inlet.pressure), recovered)


@dataclass(frozen=True)
class PressureRatio(Kind):
    """The 2018 paper's device: it copies a share of its drives' pressure, whatever the flows, and takes no water."""

    drives: int
    idle: bool = False

    def build(self, builder: Builder) -> None:
        pressurised = repressured(builder, builder.inlet(), "pressurised")
        drives = [builder.inlet(f"drive_{index + 1}") for index in range(self.drives)]
        weights = blend_weights([drive.flow for drive in drives], self.idle)
        weighted = sum(weight * drive.pressure for weight, drive in zip(weights, drives, strict=True))
        builder.equate("pressure_ratio", sum(weights) * pressurised.pressure, builder.variable("efficiency") * weighted)
