"""The table of design checks."""

from roflow import quantities as q
from roflow.blocks.core.keys import Choice, Table, fixed
from roflow.blocks.core.rules import EFFICIENCY, SHARE, Rule

_FLOW = Rule(q.FLOW, 1e7, typical=10)
_FLUX = Rule(q.FLUX, 1e5, may_equal_lower=True)

CHECKS: Table = {
    "water_type": Choice("water type", required=True),
    "average_flux_min": fixed(_FLUX),
    "average_flux_max": fixed(_FLUX),
    "lead_flux_max": fixed(_FLUX),
    "concentrate_flow_min": fixed(Rule(q.FLOW, 1e7, may_equal_lower=True)),
    "feed_flow_max": fixed(_FLOW),
    "pressure_drop_max": fixed(Rule(q.PRESSURE_DIFFERENCE, 1000)),
    "element_recovery_max": fixed(EFFICIENCY),
    "polarisation_max": fixed(Rule(q.NUMBER, 1000, lower=1)),
    "flux_decline": fixed(Rule(q.FRACTION, 0.9, may_equal_lower=True)),
    "salt_passage_increase": fixed(SHARE),
}
