import gc
import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from roflow.cli import main

# Each test worker has one core. The processes that tests start inherit this too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiled plants are millions of long-lived objects, which Python's default would search for cycles far too often.
gc.set_threshold(50_000, 20, 100)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


def pytest_configure(config):
    """IDAES makes its data folder on first import, and fails if two workers do so at once."""
    if not hasattr(config, "workerinput"):
        import idaes  # noqa: F401


class Outcome(NamedTuple):
    returncode: int
    stdout: str
    stderr: str

    def json(self):
        return json.loads(self.stdout)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `roflow ARGUMENTS` in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def ipopt_executable(monkeypatch):
    """Skips a test if there is none. `ROFLOW_TEST_IPOPT` may name one that is not on the PATH."""
    if "ROFLOW_TEST_IPOPT" in os.environ:
        monkeypatch.setenv("PATH", str(Path(os.environ["ROFLOW_TEST_IPOPT"]).parent), prepend=os.pathsep)
    if not shutil.which("ipopt"):
        pytest.skip("needs IPOPT's executable")
    from pyomo.common import Executable

    Executable("ipopt").rehash()  # Pyomo remembers where it has looked.
    yield
    monkeypatch.undo()
    Executable("ipopt").rehash()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        installed = [*map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))]
        paths = [path for path in (*installed, playwright.chromium.executable_path) if path and Path(path).exists()]
        if not paths:
            pytest.skip("No Chromium is installed. Get one with `playwright install chromium`.")
        as_root = hasattr(os, "geteuid") and os.geteuid() == 0
        yield playwright.chromium.launch(executable_path=paths[0], args=["--no-sandbox"] if as_root else [])


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1200, "height": 800})
    troubles = []
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or troubles.append(request.url))
    page.on("console", lambda message: troubles.append(message.text))
    page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
    yield page
    page.close()
    assert troubles == []
