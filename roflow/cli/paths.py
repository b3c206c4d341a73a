"""`roflow paths`"""

from roflow.cli.common import CaseArgument, JsonOption, open_case, print_json


def paths(case: CaseArgument, json: JsonOption = False) -> None:
    """List the path of every setting and result of a case."""
    from roflow.reports.terminal import print_table

    plant = open_case(case)
    found = {quantity.path: quantity for quantity in map(plant.quantity, plant.paths())}
    rows = [[path, "setting" if q.is_setting else "result", q.base_unit.name] for path, q in found.items()]
    if json:
        print_json({"paths": [dict(zip(("path", "kind", "unit"), row, strict=True)) for row in rows]})
    else:
        print_table("Paths", ["Path", "Kind", "Unit"], rows)
