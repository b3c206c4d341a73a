"""Results that follow from the slots of streams."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from roflow import quantities as q
from roflow.blocks.core.builder import Stream
from roflow.blocks.core.paths import Paths
from roflow.physics.solute import Solute, dissolved

Solutes = tuple[Solute, ...]


def total_flow(v: Any, streams: Sequence[Stream]) -> Any:
    return sum(v[stream.flow] for stream in streams)


def blend(v: Any, streams: Sequence[Stream], solute: int) -> Any:
    return sum(v[stream.flow] * v[stream.concentration[solute]] for stream in streams) / total_flow(v, streams)


def blended_tds(v: Any, solutes: Solutes, streams: Sequence[Stream]) -> Any:
    return dissolved(solutes, [blend(v, streams, index) for index in range(len(solutes))])


def add_rejections(paths: Paths, solutes: Solutes, path: str, made: list[Stream], against: list[Stream]) -> None:
    for index, solute in enumerate(solutes):

        def rejection(v: Any, index: int = index) -> Any:
            return 1 - blend(v, made, index) / blend(v, against, index)

        paths.add(f"{path}.{solute.name}", q.FRACTION, rejection)


def add_stream(paths: Paths, solutes: Solutes, name: str, stream: Stream) -> None:
    paths.add(f"{name}.flow", q.FLOW, itemgetter(stream.flow))
    paths.add(f"{name}.pressure", q.PRESSURE, itemgetter(stream.pressure))
    paths.add(f"{name}.temperature", q.TEMPERATURE, itemgetter(stream.temperature))
    paths.add(f"{name}.tds", q.CONCENTRATION, lambda v: dissolved(solutes, [v[slot] for slot in stream.concentration]))
    for solute, slot in zip(solutes, stream.concentration, strict=True):
        paths.add(f"{name}.concentration.{solute.name}", q.CONCENTRATION, itemgetter(slot), solute.molar_mass)
