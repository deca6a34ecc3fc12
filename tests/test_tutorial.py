"""The tutorial runs from top to bottom in a real Jupyter kernel."""

from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

from mafia_engine import verify

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.ipynb"


def test_every_cell_runs_and_shows_a_table_or_one_picture(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(TUTORIAL, as_version=4)
    _, *cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)  # stored ones would go out of date

    # With no folders of kernels to search, it starts this Python.
    kernel = AsyncKernelManager(
        ip="127.0.0.1", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    NotebookClient(notebook, km=kernel, timeout=None).execute(cwd=tmp_path, cleanup_kc=True)

    for cell in cells:
        [shown] = [output.data for output in cell.outputs if "data" in output]
        assert ("image/png" if "plot(" in cell.source else "text/html") in shown, cell.source
        assert not any("Warning" in output.get("text", "") for output in cell.outputs)
    assert verify(tmp_path / "longest.mafia").ok
