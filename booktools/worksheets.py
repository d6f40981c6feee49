"""Make student worksheets and an nbgrader course from the chapters' exercises."""

import os
import re
import subprocess
import sys

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from nbgrader.apps import NbGraderAPI
from nbgrader.coursedir import CourseDirectory
from traitlets.config import Config

from booktools import BOOK, ROOT, notebooks
from booktools.chapter import METADATA
from booktools.execution import search_path
from booktools.exercises import read_exercises, setup_cells, strict
from booktools.plain import labelled_equations, to_plain
from booktools.repository import repository

_INSTALL = """\
# Installs irlmfd where it is missing, as in Colab.
import glob
import importlib.util
import subprocess
import sys

if importlib.util.find_spec("irlmfd") is None:
    sources = glob.glob("irlmfd-*.whl") or {sources}
    assert sources, "Upload the irlmfd-*.whl file that came with this worksheet, then run again."
    subprocess.run([sys.executable, "-m", "pip", "install", sources[0]], check=True)
    importlib.invalidate_caches()"""

# The blank stays in the released cell, so nothing need stand in for the solution taken out.
_SETTINGS = {
    "CourseDirectory.course_id": "irlmfd",
    "ClearSolutions.code_stub": {"python": ""},
    "ExecutePreprocessor.timeout": 120,
}


def make_worksheets(folder):
    """Write ``folder``/student, with a wheel of the package, and ``folder``/course."""
    if folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty and may hold marks or answers; name a new folder")
    chapters = {path.stem: nbformat.read(path, 4) for path in notebooks()}
    names = write_worksheets(chapters, folder)
    build_wheel(folder / "student")
    print(f"{len(names)} worksheets are in {folder / 'student'}")
    print(f"The nbgrader course is in {folder / 'course'}; hand out what is in its release folder")


def write_worksheets(chapters, folder):
    """Write both editions of every chapter that has exercises, and return their names."""
    names = [name for name, chapter in chapters.items() if read_exercises(chapter)]
    course, plain = (folder / "course").resolve(), plain_writer(chapters.values())
    for name in names:
        for graded, parent in [(False, folder / "student"), (True, course / "source" / name)]:
            parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(worksheet(chapters[name], plain, graded), parent / f"{name}.ipynb")
    _release(course, names)
    return names


def _release(course, names):
    lines = [f"c.{key} = {value!r}\n" for key, value in _SETTINGS.items()]
    (course / "nbgrader_config.py").write_text("c = get_config()\n" + "".join(lines))
    config = Config()
    for key, value in _SETTINGS.items():
        section, option = key.split(".")
        config[section][option] = value
    os.environ["PATH"] = search_path()  # nbgrader runs alembic by name
    api = NbGraderAPI(CourseDirectory(root=str(course), config=config), config=config)
    for name in names:
        result = api.generate_assignment(name)
        if not result["success"]:
            raise ValueError(f"nbgrader could not release {name}:\n{result['log']}")


def build_wheel(folder):
    """Build the package into ``folder``, by way of a source archive, and return the wheel."""
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise ValueError(f"the wheel did not build:\n{result.stdout}{result.stderr}")
    next(folder.glob("irlmfd-*.tar.gz")).unlink()
    return next(folder.glob("irlmfd-*.whl"))


def plain_writer(chapters):
    """A function from MyST to plain Markdown that knows the book's labels."""
    pages = [path.read_text(encoding="utf-8") for path in BOOK.glob("*.md")]
    titles = {}
    for chapter in chapters:
        pages += [cell.source for cell in chapter.cells if cell.cell_type == "markdown"]
        titles |= {e.label: f"the exercise “{e.name}”" for e in read_exercises(chapter)}
    equations = {label: tex for page in pages for label, tex in labelled_equations(page).items()}
    return lambda markdown: to_plain(markdown, equations, titles)


def worksheet(chapter, plain, graded=False):
    """A chapter's exercises as a notebook. The graded one is nbgrader's source, with solutions."""
    title = re.search(r"^# (.+)", chapter.cells[0].source, re.MULTILINE)[1]
    address, branch = repository()
    sources = [f"git+{address}@{branch}"] if address else []
    cells = [
        new_markdown_cell(
            f"# Worksheet: {title}\n\nRun the set-up cells first. In a coding exercise, replace "
            "`raise NotImplementedError` with your code, then run the check below it. Stars mark "
            "the difficulty, and the hints are at the end."
        ),
        new_code_cell(_INSTALL.format(sources=sources)),
        *map(new_code_cell, setup_cells(chapter)),
    ]
    hints = ["## Hints"]
    for number, exercise in enumerate(read_exercises(chapter), 1):
        heading = f"## Exercise {number}: {exercise.title}"
        cells.append(new_markdown_cell(f"{heading}\n\n{plain(exercise.statement)}"))
        cells += _graded_cells(exercise, plain) if graded else _student_cells(exercise)
        hints.append(f"**Exercise {number}.**\n\n{plain(exercise.hint)}")
    return new_notebook(cells=[*cells, new_markdown_cell("\n\n".join(hints))], metadata=METADATA)


def _student_cells(exercise):
    if exercise.kind == "code":
        return [new_code_cell(source) for source in exercise.cells]
    return [*_scratch(exercise), new_markdown_cell("*Write your answer here.*")]


def _scratch(exercise):
    return [new_code_cell("# Experiment here.")] if exercise.listings else []


def _graded_cells(exercise, plain):
    def marked(cell, suffix, solution, points=None):
        cell.metadata.nbgrader = {
            "schema_version": 3,
            "grade_id": f"{exercise.label}-{suffix}",
            "solution": solution,
            "locked": not solution,
            "task": False,
            "grade": points is not None,
        } | ({} if points is None else {"points": points})
        return cell

    if exercise.kind != "code":
        answer = new_markdown_cell(plain(exercise.solution))
        return [*_scratch(exercise), marked(answer, "answer", True, exercise.difficulty)]
    blank, check = exercise.cells
    answer = f"{blank}\n### BEGIN SOLUTION\n{exercise.listings[0]}### END SOLUTION"
    return [
        marked(new_code_cell(answer), "answer", True),
        marked(new_code_cell(strict(check)), "check", False, exercise.difficulty),
    ]
