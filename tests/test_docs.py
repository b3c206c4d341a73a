"""Every example in the manual runs."""

import doctest
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import roflow
import roflow.plant.flowsheet

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(p.read_text(encoding="utf-8"))], ids=name_of)
def test_examples(page, cli):
    """A TOML block that starts with `# NAME.toml` is saved as that. `console` blocks are run, `sh` blocks not."""
    namespace = {}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, name_of(page), "exec"), namespace)
        elif language == "toml":
            tomllib.loads(code)
            if named := re.match(r"# (\S+\.toml)\n", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "console":
            for command in re.findall(r"^\$ roflow (.*)$", code, re.MULTILINE):
                outcome = cli(*shlex.split(command, comments=True))
                assert outcome.returncode == 0, (command, outcome.stderr)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_docstring_examples():
    outcome = doctest.testmod(roflow.plant.flowsheet)
    assert outcome.attempted
    assert not outcome.failed
