"""The table of prices."""

from roflow import quantities as q
from roflow.blocks.core.keys import Number, Table
from roflow.blocks.core.rules import EFFICIENCY, FACTOR, SHARE, Rule, count

_AREA_PRICE = Rule(q.AREA_PRICE, typical=30, may_equal_lower=True)


COST: Table = {
    "currency_year": Number(count(9999, shapes_plant=True)),
    "membrane_price": Number(_AREA_PRICE),
    "high_pressure_membrane_price": Number(_AREA_PRICE),
    "replacement_rate": Number(SHARE),
    "pump_price": Number(Rule(q.POWER_PRICE, typical=2000, may_equal_lower=True)),
    "erd_price": Number(Rule(q.FLOW_PRICE, typical=500, may_equal_lower=True)),
    "electricity_price": Number(Rule(q.ENERGY_PRICE, typical=0.07, may_equal_lower=True)),
    "installation_factor": Number(FACTOR),
    "capital_recovery_rate": Number(SHARE),
    "maintenance_rate": Number(SHARE),
    "utilisation": Number(EFFICIENCY),
}
