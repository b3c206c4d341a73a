"""Pumps and valves. Water is incompressible and keeps its temperature."""

from dataclasses import dataclass
from typing import Any

from roflow.blocks.builder import Builder, Kind, Scale, Stream


def hydraulic_power(flow: Any, pressure: Any) -> Any:
    """kW from m3/h and bar."""
    return flow * pressure / 36


def repressured(builder: Builder, inlet: Stream, port: str = "outlet", pressure: Any = None) -> Stream:
    """An outlet that differs from `inlet` in pressure alone. With no `pressure` given, that is a new unknown."""
    if pressure is None:
        pressure = builder.unknown(f"{port}_pressure", Scale.PRESSURE)
    return builder.outlet(port, **inlet._replace(pressure=pressure)._asdict())


@dataclass(frozen=True)
class Pump(Kind):
    given: str  # "pressure" or "boost"

    def build(self, builder: Builder) -> None:
        inlet, setting = builder.inlet(), builder.variable(self.given)
        outlet = repressured(builder, inlet)
        builder.equate("discharge", outlet.pressure, inlet.pressure + setting if self.given == "boost" else setting)
        power = builder.unknown("power", Scale.POWER)
        work = hydraulic_power(inlet.flow, outlet.pressure - inlet.pressure)
        builder.equate("work", power * builder.variable("efficiency"), work)


@dataclass(frozen=True)
class Valve(Kind):
    def build(self, builder: Builder) -> None:
        outlet = repressured(builder, builder.inlet())
        builder.equate("discharge", outlet.pressure, builder.variable("pressure"))
