"""The tables of a case file: their keys, defaults and rules."""

from functools import cache
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict

from roflow import quantities as q
from roflow.case.rules import Rule, count

_PRESSURE = Rule(q.PRESSURE, 1000, typical=10)
_LOW_PRESSURE = Rule(q.PRESSURE, 1000, typical=q.ATMOSPHERE)
_TEMPERATURE = Rule(q.TEMPERATURE, 90, typical=25)
_FLOW = Rule(q.FLOW, 1e7, typical=10)
_EFFICIENCY = Rule(q.FRACTION, 1, typical=0.8)
_LOSS = Rule(q.FRACTION, 0.5, typical=0.02, may_equal_lower=True)
_SHARE = Rule(q.FRACTION, 1, typical=0.3, may_equal_lower=True)
_PART = Rule(q.FRACTION, 0.999999, typical=0.5)
_FACTOR = Rule(q.NUMBER, 1000)
_GAP = Rule(q.LENGTH, 0.1, typical=8e-4)
_FLUX = Rule(q.FLUX, 1e5, may_equal_lower=True)
_ACTIVATION = Rule(q.ACTIVATION, 2e4, typical=3000, lower=-2e4)
_AREA_PRICE = Rule(q.AREA_PRICE, typical=30, may_equal_lower=True)
CONCENTRATION = Rule(q.CONCENTRATION, 350e3, typical=1000, may_equal_lower=True)

Streams = str | list[str]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class SoluteTable(Table):
    molar_mass: Annotated[Any, Rule(q.MOLAR_MASS, 1e7)]
    particles: Annotated[Any, Rule(q.NUMBER, 100)] = 1
    diffusivity: Annotated[Any, Rule(q.DIFFUSIVITY, 1e-7)] = "1e-9 m2/s"
    osmotic_coefficient: float | str = 1.0


class TestPoint(Table):
    permeate_flow: Annotated[Any, _FLOW]
    rejection: Annotated[Any, _PART]
    pressure: Annotated[Any, _PRESSURE]
    salinity: Annotated[Any, Rule(q.CONCENTRATION, 350e3)]
    recovery: Annotated[Any, _PART]
    temperature: Annotated[Any, _TEMPERATURE] = "25 degC"


class MembraneTable(Table):
    base: str | None = None
    source: str = ""
    test: dict[str, Any] | None = None
    area: Annotated[Any, Rule(q.AREA, 1e5, typical=37)] = None
    length: Annotated[Any, Rule(q.LENGTH, 100)] = "1 m"
    spacer_thickness: Annotated[Any, _GAP] = "28 mil"
    porosity: Annotated[Any, _EFFICIENCY] = 0.85
    max_pressure: Annotated[Any, Rule(q.PRESSURE, 1000, shapes_plant=True)] = None
    water_permeability: Annotated[Any, Rule(q.WATER_PERMEABILITY, 1e4, typical=2)] = None
    solute_permeability: Annotated[dict[str, Any], Rule(q.FLUX, 1e6, typical=0.2)] = {}
    water_activation: Annotated[Any, _ACTIVATION] = "2800 K"
    solute_activation: Annotated[Any, _ACTIVATION] = "4400 K"
    water_reference_temperature: Annotated[Any, _TEMPERATURE] = "25 degC"
    solute_reference_temperature: Annotated[Any, _TEMPERATURE] = "25 degC"
    # Only the papers' models read the rest. The defaults are the papers' own values.
    hydraulic_diameter: Annotated[Any, _GAP] = "0.8126 mm"
    drag_coefficient: Annotated[Any, _FACTOR] = 7.38
    drag_exponent: Annotated[Any, Rule(q.NUMBER, 1, typical=0.3, may_equal_lower=True)] = 0.34
    filament_length: Annotated[Any, _GAP] = "2.77 mm"
    spacer_factor: Annotated[Any, _FACTOR] = 1.501
    mixing_efficiency: Annotated[Any, _EFFICIENCY] = 0.5
    mixing_length: Annotated[Any, Rule(q.LENGTH, 1, typical=0.006)] = "6 mm"
    friction: Annotated[Any, Rule(q.FRICTION, 1e9, typical=9000)] = "9400.9 atm s/m4"
    permeate_spacer_thickness: Annotated[Any, _GAP] = "0.5 mm"


class FeedTable(Table):
    flow: Annotated[Any, Rule(q.FLOW, 1e7, typical=10, may_equal_lower=True)]
    temperature: Annotated[Any, _TEMPERATURE] = "25 degC"
    pressure: Annotated[Any, _LOW_PRESSURE] = "1 atm"
    solutes: Annotated[dict[str, Any], CONCENTRATION] = {}


class InletTable(Table):
    """All that a product or a mixer needs."""

    inlet: Streams


class PumpTable(InletTable):
    pressure: Annotated[Any, _PRESSURE] = None
    boost: Annotated[Any, Rule(q.PRESSURE_DIFFERENCE, 1000, typical=5, may_equal_lower=True)] = None
    efficiency: Annotated[Any, _EFFICIENCY] = 0.8


class ValveTable(InletTable):
    pressure: Annotated[Any, _LOW_PRESSURE]


class SplitterTable(InletTable):
    fractions: Annotated[dict[str, Any], _SHARE]


class ElementTable(InletTable):
    membrane: str
    model: Any = None
    water_type: str | None = None
    segments: Annotated[Any, count(200, shapes_plant=True)] = None
    flow_factor: Annotated[Any, _FACTOR] = 1.0
    salt_passage_factor: Annotated[Any, _FACTOR] = 1.0
    permeate_pressure: Annotated[Any, _LOW_PRESSURE] = "1 atm"


class StageTable(ElementTable):
    vessels: Annotated[Any, count(1_000_000)] = 1
    elements: Annotated[Any, count(2000, shapes_plant=True)] = 1


class IsobaricTable(InletTable):
    kind: str = "isobaric"
    drive: Streams
    efficiency: Annotated[Any, _EFFICIENCY] = 0.95
    leakage: Annotated[Any, _LOSS] = 0.0
    mixing: Annotated[Any, _LOSS] = 0.0


class TurbochargerTable(InletTable):
    kind: str
    drive: Streams
    efficiency: Annotated[Any, _EFFICIENCY] = 0.8
    spent_pressure: Annotated[Any, _LOW_PRESSURE] = "1 atm"


class PressureRatioTable(InletTable):
    kind: str
    drive: Streams
    efficiency: Annotated[Any, _EFFICIENCY] = 0.9


class CostTable(Table):
    currency_year: Annotated[Any, count(9999, shapes_plant=True)] = None
    membrane_price: Annotated[Any, _AREA_PRICE] = None
    high_pressure_membrane_price: Annotated[Any, _AREA_PRICE] = None
    replacement_rate: Annotated[Any, _SHARE] = None
    pump_price: Annotated[Any, Rule(q.POWER_PRICE, typical=2000, may_equal_lower=True)] = None
    erd_price: Annotated[Any, Rule(q.FLOW_PRICE, typical=500, may_equal_lower=True)] = None
    electricity_price: Annotated[Any, Rule(q.ENERGY_PRICE, typical=0.07, may_equal_lower=True)] = None
    installation_factor: Annotated[Any, _FACTOR] = None
    capital_recovery_rate: Annotated[Any, _SHARE] = None
    maintenance_rate: Annotated[Any, _SHARE] = None
    utilisation: Annotated[Any, _EFFICIENCY] = None


class ChecksTable(Table):
    water_type: str
    average_flux_min: Annotated[Any, _FLUX] = None
    average_flux_max: Annotated[Any, _FLUX] = None
    lead_flux_max: Annotated[Any, _FLUX] = None
    concentrate_flow_min: Annotated[Any, Rule(q.FLOW, 1e7, may_equal_lower=True)] = None
    feed_flow_max: Annotated[Any, _FLOW] = None
    pressure_drop_max: Annotated[Any, Rule(q.PRESSURE_DIFFERENCE, 1000)] = None
    element_recovery_max: Annotated[Any, _EFFICIENCY] = None
    polarisation_max: Annotated[Any, Rule(q.NUMBER, 1000, lower=1)] = None
    flux_decline: Annotated[Any, Rule(q.FRACTION, 0.9, may_equal_lower=True)] = None
    salt_passage_increase: Annotated[Any, _SHARE] = None


ERD_TABLES: dict[str, type[Table]] = {
    "isobaric": IsobaricTable,
    "turbocharger": TurbochargerTable,
    "pressure-ratio": PressureRatioTable,
}
UNIT_TABLES: dict[str, type[Table]] = {
    "feed": FeedTable,
    "product": InletTable,
    "pump": PumpTable,
    "valve": ValveTable,
    "mixer": InletTable,
    "splitter": SplitterTable,
    "stage": StageTable,
    "element": ElementTable,
    "erd": IsobaricTable,
}


def table_of(unit: dict[str, Any]) -> type[Table]:
    return ERD_TABLES[unit["kind"]] if unit["type"] == "erd" else UNIT_TABLES[unit["type"]]


@cache
def rules(table: type[Table]) -> dict[str, Rule]:
    return {key: field.metadata[0] for key, field in table.model_fields.items() if field.metadata}


@cache
def defaults(table: type[Table]) -> dict[str, Any]:
    fields = table.model_fields.items()
    return {key: field.default for key, field in fields if not field.is_required() and field.default is not None}
