"""Small plants that several test modules start from."""

import roflow

CASE = """\
[membranes.mine]
base = "BW30-400"
area = "37 m2"
spacer_thickness = "0.8 mm"
water_permeability = "3.2 L/m2/h/bar"
solute_permeability = { NaCl = "0.15 L/m2/h" }

[units.feed]
type = "feed"
flow = "74 m3/h"
temperature = "25 °C"
solutes = { NaCl = "1098.62 mg/L" }

[units.hp]
type = "pump"
inlet = ["feed", "split.back"]
pressure = "free"
efficiency = 0.85

[units.s1]
type = "stage"
inlet = "hp"
membrane = "mine"
vessels = 8
elements = 6

[units.split]
type = "splitter"
inlet = "s1.retentate"
fractions = { back = 0.3 }

[units.product]
type = "product"
inlet = "s1.permeate"

[targets]
recovery = 0.75
"""


def one_stage(solutes=None, flow="10 m3/h", pressure="10 barg", temperature="25 degC", model="standard", **stage):
    plant = roflow.Flowsheet(model)
    solutes = {"NaCl": "2 g/L"} if solutes is None else solutes
    feed = plant.feed("feed", flow=flow, temperature=temperature, solutes=solutes)
    pump = plant.pump("hp", feed, pressure=pressure)
    stage = plant.stage("s1", pump, **{"membrane": "BW30-400", "elements": 6} | stage)
    plant.product("product", stage.permeate)
    return plant


def codes(result):
    return {warning.code for warning in result.warnings}
