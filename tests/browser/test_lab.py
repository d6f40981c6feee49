"""The notebooks as a reader launches them, in a JupyterLab started for these tests."""

import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import jupytext
import nbformat
import pytest
from playwright.sync_api import expect

from booktools import ROOT, notebooks
from booktools.chapter import METADATA
from booktools.exercises import read_exercises

PATIENCE = 120_000  # ms


@pytest.fixture(scope="module")
def server(chromium, tmp_path_factory):
    """The address of a JupyterLab with its own settings and copies of the chapters."""
    home = tmp_path_factory.mktemp("lab")
    for path in notebooks():
        shutil.copy(path, home)
    template = jupytext.read(ROOT / "booktools" / "template.md", fmt="md:myst")
    template.metadata = nbformat.from_dict(METADATA)
    nbformat.write(template, home / "template.ipynb")
    # Render every cell, and not only those in view.
    settings = home / "config/lab/user-settings/@jupyterlab/notebook-extension"
    settings.mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')

    token = secrets.token_hex()
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    environment = os.environ | {
        "JUPYTER_CONFIG_DIR": str(home / "config"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTER_TOKEN": token,
        "IRLMFD_EXPLORE": "live",
    }
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(command, cwd=home, env=environment) as process:
        try:
            # The server writes its address, and then this page, once it listens.
            deadline = time.monotonic() + PATIENCE / 1000
            while not list(home.glob("runtime/jpserver-*-open.html")):
                assert process.poll() is None and time.monotonic() < deadline, "no JupyterLab"
                time.sleep(0.2)
            port = json.loads(next(home.glob("runtime/jpserver-*.json")).read_text())["port"]
            yield f"http://127.0.0.1:{port}/lab?token={token}"
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:  # it can hang on the way out; its kernels follow it
                process.kill()


@pytest.fixture(scope="module")
def lab(chromium, server):
    page = chromium.new_page()
    page.set_default_timeout(PATIENCE)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1:)"), lambda route: route.abort())
    page.goto(server)
    page.wait_for_function("window.jupyterapp")
    page.evaluate("async () => { await jupyterapp.restored }")
    yield page
    page.close()


def open_notebook(lab, name, kernel):
    lab.evaluate(
        """async ([path, kernel]) => {
          jupyterapp.shell.currentWidget?.dispose();
          const panel = await jupyterapp.commands.execute("docmanager:open", {
            path, kernelPreference: { shouldStart: kernel, canStart: kernel } });
          await panel.context.ready;
          await panel.revealed;
          if (kernel) await panel.sessionContext.ready;
        }""",
        [name, kernel],
    )
    return lab.locator(".jp-Notebook:visible")


def test_a_live_slider_redraws(lab):
    notebook = open_notebook(lab, "template.ipynb", kernel=True)
    lab.evaluate("async () => { await jupyterapp.commands.execute('notebook:run-all-cells') }")
    picture = notebook.locator(".widget-html img").first
    handle = notebook.locator(".noUi-handle").first
    before = picture.get_attribute("src")
    handle.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", before, timeout=PATIENCE)
    handle.press("End")
    expect(notebook.locator(".irlmfd-note")).to_contain_text("no steady state", timeout=PATIENCE)


@pytest.mark.parametrize("path", notebooks(), ids=lambda path: path.stem)
def test_a_launched_chapter_shows_no_raw_directives(lab, path):
    chapter = nbformat.read(path, 4)
    prose = open_notebook(lab, path.name, kernel=False).locator(".jp-MarkdownCell .myst")
    count = sum(cell.cell_type == "markdown" for cell in chapter.cells)
    expect(prose.filter(has_text=re.compile(r"\S"))).to_have_count(count, timeout=PATIENCE)
    text = "\n".join(prose.all_text_contents())
    raw = r"```|:::|:label:|:class:|\{(?:eq|cite|ref|prf|exercise|solution)\b|Unknown (?:Dir|Role)"
    assert not re.findall(f".{{0,40}}(?:{raw}).{{0,40}}", text, re.IGNORECASE)
    assert not prose.locator(".katex-error").all_text_contents()
    assert all(exercise.name[:8] in text for exercise in read_exercises(chapter))
