import pytest
from marks import longest
from notebook_runs import FOLDER, run_notebook

from roflow.flowsheets import STUDIES

# The papers' notebooks run beside the tests of their studies.
NOTEBOOKS = sorted(path.stem for path in FOLDER.glob("*.ipynb") if path.stem not in STUDIES)
LONGEST = ("scenarios", "high-recovery", "water")


@pytest.mark.slow
@pytest.mark.parametrize("name", [longest(name) if name in LONGEST else name for name in NOTEBOOKS])
def test_notebook_is_stored_clean_and_runs_with_plots(name, tmp_path):
    run_notebook(name, tmp_path)
