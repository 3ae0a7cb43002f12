"""Run the tutorial's notebook and save its outputs in it, without what belongs to one machine or one run."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

path = Path(__file__).with_name("first-analysis.ipynb")
notebook = nbformat.read(path, as_version=4)
NotebookClient(notebook, timeout=900, record_timing=False, resources={"metadata": {"path": path.parent}}).execute()
for cell in notebook.cells:
    if cell.cell_type == "code":  # standard error has progress lines, and warnings that name local files
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
notebook.metadata.language_info = {"name": "python"}
nbformat.write(notebook, path)
