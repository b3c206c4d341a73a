"""The catalogue for display, with permeabilities derived from the datasheets."""

from typing import Any

from roflow import quantities as q
from roflow.case import catalogue
from roflow.case.schema import solute_table
from roflow.case.specification import membrane_table
from roflow.physics.models import MODELS
from roflow.plant.solving.calibration import calibrate
from roflow.reports.display import number
from roflow.reports.terminal import print_table

NOTE = (
    "Most test points were seen only in other people's tables: check the vendor's current datasheet. "
    "A and B are derived from the test point through the standard model."
)


def contents() -> dict[str, Any]:
    """As the tables of a case file would give them."""
    return {
        "note": NOTE,
        "membranes": {name: membrane_table(name, {}, calibrate) for name in catalogue.membranes()},
        "solutes": {name: solute_table(name, {"solutes": {}}) for name in catalogue.solutes()},
        "models": list(MODELS),
        "water_types": catalogue.water_types(),
    }


def print_catalogue() -> None:
    listed = contents()

    def cell(raw: object, dimension: q.Dimension) -> str:
        return "-" if raw is None else number(q.parse(raw, dimension, "catalogue"))

    membranes = [
        [
            name,
            cell(membrane["area"], q.AREA),
            cell(membrane["water_permeability"], q.WATER_PERMEABILITY),
            cell(membrane["solute_permeability"].get("NaCl"), q.FLUX),
            cell(membrane.get("max_pressure"), q.PRESSURE),
            membrane["source"],
        ]
        for name, membrane in listed["membranes"].items()
    ]
    headers = ["Name", "Area [m2]", "A [L/m2/h/bar]", "B NaCl [L/m2/h]", "Rating [bara]", "Source"]
    print_table("Membranes", headers, membranes)
    print(NOTE, end="\n\n")
    keys = ("molar_mass", "particles", "diffusivity")
    solutes = [[name, *(str(solute[key]) for key in keys)] for name, solute in listed["solutes"].items()]
    print_table("Solutes", ["Name", "Molar mass", "Particles", "Diffusivity"], solutes)
    print("Element models:", ", ".join(listed["models"]))
    print("Water types:", ", ".join(listed["water_types"]))
