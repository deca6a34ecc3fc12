"""The tutorial runs in a real Jupyter kernel, and gives the numbers that are stored with it.

To store fresh outputs: `python -m tests.test_tutorial`.
"""

import base64
import io
import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

from mafia_engine import verify

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.ipynb"


def run_tutorial(folder):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    settings = dict.fromkeys(("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"), str(folder / "jupyter"))
    with patch.dict(os.environ, settings):
        os.environ.pop("MPLBACKEND", None)
        # With no folders of kernels to search, it starts this Python.
        kernel = AsyncKernelManager(
            ip="127.0.0.1", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
        )
        client = NotebookClient(notebook, km=kernel, timeout=None, record_timing=False)
        return client.execute(cwd=folder, cleanup_kc=True)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shown(cell):
    [data] = [output.data for output in cell.outputs if "data" in output]
    return data


def numbers(cell):
    """Those that the cell prints or tabulates. Wording and markup may vary between versions."""
    printed = "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
    table = re.sub(r"<style.*?</style>|<.*?>", " ", shown(cell).get("text/html", ""), flags=re.S)
    return re.findall(r"\d+", printed + table)


def test_every_cell_runs_and_shows_what_is_stored(tmp_path):
    _, *stored = code_cells(nbformat.read(TUTORIAL, as_version=4))
    _, *fresh = code_cells(run_tutorial(tmp_path))

    for old, new in zip(stored, fresh, strict=True):
        kind = "image/png" if "plot(" in new.source else "text/html"
        assert kind in shown(old) and kind in shown(new), new.source
        assert numbers(old) == numbers(new), "refresh it with `python -m tests.test_tutorial`"
        assert not any("Warning" in output.get("text", "") for output in new.outputs)
    assert verify(tmp_path / "longest.mafia").ok and verify(tmp_path / "mistakes.mafia").ok


def with_a_palette(png):
    """The same picture in 256 colours, which takes a third of the space."""
    picture, smaller = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(smaller, "png")
    return base64.b64encode(smaller.getvalue()).decode()


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        notebook = run_tutorial(Path(folder))
    for cell in code_cells(notebook):  # notices about compiling depend on the machine
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        if cell.outputs and "image/png" in shown(cell):
            shown(cell)["image/png"] = with_a_palette(shown(cell)["image/png"])
    notebook.metadata.language_info = {"name": "python", "pygments_lexer": "python"}
    nbformat.write(notebook, TUTORIAL)
