"""The compiled plant, which is all that a study or a report sees of a plant's equations."""

from roflow.plant.compiled.compiled_plant import CompiledPlant
from roflow.plant.compiled.plant_layout import PlantLayout
from roflow.plant.cost.costing import HOURS_A_YEAR
from roflow.plant.cost.works import ReadsPaths, scope_remark
from roflow.plant.equations.derivatives import Derivatives, Formulas
from roflow.plant.equations.implicit_function import Linearisation
from roflow.plant.warm_start import WarmStart
from roflow.plant.wiring.network import reach
from roflow.solver.kernel import Formula, Vector

__all__ = [
    "HOURS_A_YEAR",
    "CompiledPlant",
    "Derivatives",
    "Formula",
    "Formulas",
    "Linearisation",
    "PlantLayout",
    "ReadsPaths",
    "Vector",
    "WarmStart",
    "reach",
    "scope_remark",
]
