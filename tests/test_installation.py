import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from marks import longest

ROOT = Path(__file__).parents[1]
UNLISTED = [
    *(
        f"roflow/new/{name}"
        for name in ("__init__.py", "deep/__init__.py", "deep/table.csv", "deep/templates/page.html")
    ),
    "flowsheets/new/__init__.py",
    "data/new/water.toml",
]
RUN_EXAMPLES = """
import json, tomllib, roflow
from roflow.case.catalogue import examples
cases = [name for name, path in examples().items() if "units" in tomllib.loads(path.read_text(encoding="utf-8"))]
print(json.dumps([roflow.__file__, [roflow.example(name).simulate()["recovery"] for name in cases]]))
"""


def run(*command, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", longest("git")])
def test_everything_is_installed_and_the_examples_run_outside_the_checkout(tmp_path, route):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("roflow", "flowsheets", "data"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in UNLISTED:
        (source / file).parent.mkdir(parents=True, exist_ok=True)
        (source / file).touch()
    shipped = {path.relative_to(source).as_posix().removeprefix("roflow/") for path in source.rglob("*.*")}
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, source)
    pip, bare = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir")
    if route == "wheel":
        run(*pip, "wheel", *bare, "-w", tmp_path, source)
        [what] = tmp_path.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
        for step in (["init"], ["add", "."], [*author, "commit", "-m", "Copy the source"]):
            run("git", *step, cwd=source)
        what = f"git+{source.as_uri()}"
    run(*pip, "install", *bare, "--no-compile", "--target", site, what)

    assert {path.relative_to(site / "roflow").as_posix() for path in (site / "roflow").rglob("*.*")} == shipped
    assert not {"data", "flowsheets"} & {path.name for path in site.iterdir()}
    output = run(sys.executable, "-c", RUN_EXAMPLES, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)})
    location, recoveries = json.loads(output)
    assert Path(location).is_relative_to(site)
    assert len(recoveries) > 20
    assert all(0 < recovery < 1 for recovery in recoveries)
