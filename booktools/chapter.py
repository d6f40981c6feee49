"""Turn a draft into a chapter: convert, format, run, keep the checked outputs, and lint."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time

import jupytext
import nbformat

from booktools import BOOK, BUILD, ROOT
from booktools.execution import execute
from booktools.exercises import read_exercises, setup_cells, verify

KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
METADATA = KERNEL | {"language_info": {"name": "python", "pygments_lexer": "ipython3"}}
EXECUTED = BUILD / "executed"


def is_checked(cell):
    """Whether nbval compares this cell's output with the stored one."""
    tags = cell.metadata.get("tags", [])
    return "nbval-check-output" in tags or "# NBVAL_CHECK_OUTPUT" in cell.source


def make_chapter(draft):
    """Write book/<name>.ipynb from a MyST draft, or refresh a notebook. True if ruff is content."""
    notebook = jupytext.read(draft, fmt="ipynb" if draft.suffix == ".ipynb" else "md:myst")
    notebook.metadata, notebook.nbformat_minor = nbformat.from_dict(METADATA), 5
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        if "hide-input" in cell.metadata.get("tags", []):
            cell.metadata["jupyter"] = {"source_hidden": True}  # folded in JupyterLab too
    exercises = read_exercises(notebook)

    # Until it has run, the notebook stays out of book/, where it would break the build.
    EXECUTED.mkdir(parents=True, exist_ok=True)
    executed = EXECUTED / f"{draft.stem}.ipynb"
    nbformat.write(notebook, executed)
    style = "--quiet", "--config", ROOT / "book" / "ruff.toml"
    _ruff("check", *style, "--select", "I", "--fix", executed)
    _ruff("format", *style, executed)
    notebook = nbformat.read(executed, 4)
    cost = execute(notebook)
    nbformat.write(notebook, executed)
    _report(notebook, cost)

    _keep_checked_outputs(notebook)
    _verify_exercises(exercises, setup_cells(notebook))
    chapter = BOOK / executed.name
    nbformat.write(notebook, chapter)
    print(f"Wrote {chapter.relative_to(ROOT)}")
    return _ruff("check", "--output-format", "concise", chapter)


def _ruff(*arguments):
    sys.stdout.flush()
    return subprocess.run([sys.executable, "-m", "ruff", *arguments], cwd=ROOT).returncode == 0


def _report(notebook, cost):
    for index, cell in enumerate(notebook.cells):
        outputs = cell.get("outputs", [])
        text = "".join(
            output.get("text") or output.get("data", {}).get("text/plain", "") + "\n"
            for output in outputs
        )
        if text or cost.cell_cpu_s[index] > 0.5:
            print(f"--- cell {index}, {cost.cell_cpu_s[index]:.1f} s: {cell.source[:60]!r}")
            print(text, end="")
        if any("image/png" in output.get("data", {}) for output in outputs):
            raise ValueError(f"cell {index} leaves a figure without alt text; end it with show()")
        if any(output.get("name") == "stderr" for output in outputs):
            raise ValueError(f"cell {index} writes a warning or a progress bar; silence its cause")
    size = len(nbformat.writes(notebook)) / 1e6
    print(f"=== {cost.cpu_s:.1f} CPU s, peak {cost.peak_mb:.0f} MB, page about {size:.2f} MB")


def _keep_checked_outputs(notebook):
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type != "code":
            continue
        if not is_checked(cell):
            cell.outputs, cell.execution_count = [], None
        elif not cell.outputs or "data:image" in str(cell.outputs):
            raise ValueError(f"cell {index} is checked, so it must give text and no figure")


def _verify_exercises(exercises, setup):
    os.environ["MPLBACKEND"] = "agg"
    for exercise in exercises:
        started = time.process_time()
        with (
            tempfile.TemporaryDirectory() as elsewhere,  # a worksheet cannot see the book's files
            contextlib.chdir(elsewhere),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            verify(exercise, setup)
        print(f"{exercise.label}: verified in {time.process_time() - started:.1f} s")
