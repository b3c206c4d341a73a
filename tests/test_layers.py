import ast
from pathlib import Path

import roflow

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"errors", "names", "numerals", "quantities", "files", "solver"},
    {"physics"},
    {"blocks"},
    {"case"},
    {"plant"},
    {"analysis"},
    {"flowsheets"},
    {"reports"},
    {"cli"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def test_modules_import_only_from_their_own_layer_and_those_below():
    upward = []
    for path in [*(ROOT / "roflow").rglob("*.py"), *(ROOT / "flowsheets").rglob("*.py")]:
        layer = path.relative_to(ROOT).as_posix().removeprefix("roflow/").removesuffix(".py").split("/")[0]
        for node in ast.parse(path.read_text(encoding="utf-8")).body if layer in RANK else []:
            if isinstance(node, ast.ImportFrom) and not node.level and node.module.startswith("roflow."):
                upward += [f"{path.name}: {node.module}"] * (RANK[node.module.split(".")[1]] > RANK[layer])
    assert upward == []


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(roflow, name).__doc__ for name in roflow.__all__)
