"""Run a bundled notebook in a kernel of its own."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parents[1] / "notebooks"
WITHOUT_A_DIAGRAM = ("operating-log",)


def run_notebook(name, folder, prelude=""):
    """Check that it is stored without output, and that it runs and shows a plot, a diagram and a table."""
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)

    notebook.cells.insert(0, nbformat.v4.new_code_cell(prelude))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    shown = {kind for cell in code for output in cell.outputs for kind in output.get("data", ())}
    assert {"image/png", "text/html"} <= shown
    assert "image/svg+xml" in shown or name in WITHOUT_A_DIAGRAM
