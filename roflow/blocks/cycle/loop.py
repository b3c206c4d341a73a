"""The salt that a loop holds through one cycle, and the pumps that drive it.

The vessels are steady at each moment, and the loop's balance is collocated at the Lobatto points of the closed phase.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from roflow.blocks.core.builder import Builder, Kind, Scale, Stream
from roflow.blocks.core.mixing import lowest
from roflow.blocks.core.pressure import hydraulic_power
from roflow.blocks.cycle import tanks

POINTS = (0.0, 0.5 - (3 / 28) ** 0.5, 0.5, 0.5 + (3 / 28) ** 0.5, 1.0)
MOMENTS = range(1, len(POINTS) + 1)
# Row k integrates, from the start to point k, the polynomial through values at the points.
_INTEGRALS = polynomial.polyval(POINTS, polynomial.polyint(np.linalg.inv(polynomial.polyvander(POINTS, 4)))).T.tolist()
_FRICTION_EXPONENT = 1.7  # of the flow, as in the standard model


def made_volumes(read: Any) -> Any:
    """The permeate of one cycle, in volumes of the loop."""
    return read["flush_volumes"] * read["recovery"] / (1 - read["recovery"])


def held_volumes(made: Any, batch: bool) -> list[Any]:
    """What the loop and its tank hold at each moment. A batch's moments are spaced evenly in the logarithm of that."""
    return [(1 + made) ** (1 - point) if batch and point < 1 else 1.0 for point in POINTS]


@dataclass(frozen=True)
class Loop(Kind):
    """For each moment k, the port `vessels_k` feeds the vessels, and `permeate_k` and `return_k` come back."""

    batch: bool
    tanks: int
    stated_flush: bool  # its efficiency is a setting
    stops: bool  # the flush takes time

    @property
    def explicit(self) -> bool:
        return False

    def build(self, builder: Builder) -> None:
        feed = builder.inlet()
        permeates, returns = ([builder.inlet(f"{port}_{k}") for k in MOMENTS] for port in ("permeate", "return"))
        permeate = builder.outlet("permeate", pressure=builder["permeate_pressure"], temperature=feed.temperature)
        brine = builder.outlet("retentate", pressure=feed.pressure, temperature=feed.temperature)
        made, inflow = (builder.unknown(name, Scale.FLOW, positive=True) for name in ("closed_flow", "vessels_flow"))
        fed = [builder.outlet(f"vessels_{k}", flow=inflow, temperature=feed.temperature) for k in MOMENTS]
        closed = 1 - brine.flow / (builder["vessels"] * builder["flush_flow"]) if self.stops else 1

        builder.equate("recovery", permeate.flow, builder["recovery"] * feed.flow)
        builder.equate("water_balance", brine.flow + permeate.flow, feed.flow)
        builder.equate("closed_phase", made * closed, permeate.flow)
        builder.equate("circulation", inflow, made + builder["vessels"] * builder["circulation"])
        shares = self._salt(builder, feed, fed, permeates)
        builder.equate_solutes(
            "mean_permeate",
            lambda i: (permeate.concentration[i], _mean(shares, [each.concentration[i] for each in permeates])),
        )
        builder.equate_solutes(
            "solute_balance",
            lambda i: (
                brine.flow * brine.concentration[i] + permeate.flow * permeate.concentration[i],
                feed.flow * feed.concentration[i],
            ),
        )

        # A feed that arrives above the loop's pressure is throttled, and earns nothing.
        lift = _mean(shares, [-lowest([0.0, feed.pressure - each.pressure]) for each in fed])
        drop = _mean(shares, [each.pressure - back.pressure for each, back in zip(fed, returns, strict=True)])
        speed = builder["vessels"] * builder["flush_flow"] / (inflow - 0.5 * made) if self.stops else 1
        pushed = closed * (inflow - made) + brine.flow * speed**_FRICTION_EXPONENT
        for pump, efficiency, work in (
            ("feed", "efficiency", hydraulic_power(permeate.flow, lift)),
            ("circulation", "circulation_efficiency", hydraulic_power(pushed, drop)),
        ):
            builder.equate(f"{pump}_work", builder.result(f"{pump}_power", "kW") * builder[efficiency], work)
        for k, each in zip(MOMENTS, permeates, strict=True):  # through the vessels, these fix the pressures
            builder.equate(f"constant_flow_{k}", each.flow, made)

    def _salt(self, builder: Builder, feed: Stream, fed: list[Stream], permeates: list[Stream]) -> list[Any]:
        """Write what the loop holds and what it sends to the vessels. Returns each moment's share of the time."""
        skew: Any = 0
        if not self.stated_flush:
            flushed, skew = tanks.washout(builder["flush_volumes"], self.tanks)
            builder.equate("washout", builder.result("flush_efficiency"), flushed)
        loop, made = [builder.concentrations(f"loop_{k}") for k in MOMENTS], made_volumes(builder)
        held, batch = held_volumes(made, self.batch), self.batch
        paces = [volume / _mean(_INTEGRALS[-1], held) for volume in held]
        shares = [weight * pace for weight, pace in zip(_INTEGRALS[-1], paces, strict=True)]
        fresh, inside = feed.concentration, builder["hold_up_in_elements"]
        share = builder["closed_flow"] / builder["vessels_flow"]
        rounds = made / share / held[0] if batch else made * (1 - share) / share
        fading = [(1 - point) / _mean(shares, [1 - other for other in POINTS]) for point in POINTS]

        def step(at: int, i: int) -> Any:
            """What one round adds to the concentration."""
            source = fed[at].concentration[i] if batch else fresh[i]
            return (source - permeates[at].concentration[i]) * share / (1 - share)

        def flush(i: int) -> tuple[Any, Any]:
            left = (1 - builder["flush_efficiency"]) * (loop[-1][i] - fresh[i]) + (1 - inside) * skew * step(-1, i)
            return held[0] * loop[0][i], held[0] * fresh[i] + left

        def accumulation(at: int, i: int) -> tuple[Any, Any]:
            rates = [(0 if batch else fresh[i]) - each.concentration[i] for each in permeates]
            gained = _mean(_INTEGRALS[at], [pace * rate for pace, rate in zip(paces, rates, strict=True)])
            return held[at] * loop[at][i], held[0] * loop[0][i] + made * gained

        def vessel_inlet(at: int, i: int) -> tuple[Any, Any]:
            entering, passed = fed[at].concentration[i], permeates[at].concentration[i]
            ahead = tanks.head_start(self.tanks, rounds, step(0, i), skew * (loop[-1][i] - fresh[i]) / held[0])
            outside = tanks.mean_in_tanks(self.tanks, batch, share, entering, fresh[i], passed) - fading[at] * ahead
            within = inside / held[at]
            return (1 - within) * outside + within * tanks.mean_in_elements(share, entering, passed), loop[at][i]

        builder.equate_solutes("flush", flush)
        for k in MOMENTS[1:]:
            builder.equate_solutes(f"accumulation_{k}", partial(accumulation, k - 1))
        for k in MOMENTS:
            builder.equate_solutes(f"vessel_inlet_{k}", partial(vessel_inlet, k - 1))
        return shares


def _mean(weights: list[Any], values: list[Any]) -> Any:
    return sum(weight * value for weight, value in zip(weights, values, strict=True))
