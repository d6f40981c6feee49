"""Build one page by itself and take screenshots of it."""

import shutil
import subprocess
import sys

import yaml
from playwright.sync_api import sync_playwright

from booktools import BOOK, BUILD, ROOT
from booktools.browser import DESKTOP, PHONE, find_chromium, open_page, visible_faults
from booktools.chapter import EXECUTED

_SHOT_HEIGHT = 1800


def preview(name, dark=False, phone=False):
    """Render a Markdown page, or a notebook as the ``chapter`` command last ran it."""
    folder = BUILD / "preview" / name
    shutil.rmtree(folder, ignore_errors=True)
    page = _build(name, folder)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(playwright))
        viewport = PHONE if phone else DESKTOP
        tab, faults = open_page(browser, page, viewport, "dark" if dark else "light")
        for fault in faults + visible_faults(tab):
            print("FAULT:", fault)
        tab.evaluate("document.querySelectorAll('.toggle-button').forEach(b => b.click())")
        tab.wait_for_timeout(500)
        box = tab.locator("article.bd-article").bounding_box()
        for number, top in enumerate(range(0, int(box["y"] + box["height"]), _SHOT_HEIGHT), 1):
            shot = folder / f"{number:02}.png"
            clip = box | {"y": top, "height": _SHOT_HEIGHT}
            tab.screenshot(path=shot, full_page=True, clip=clip)
            print(shot)


def _build(name, folder):
    source = BOOK / f"{name}.md"
    if not source.exists():
        source = EXECUTED / f"{name}.ipynb"
    if not source.exists():
        raise ValueError(f"no page {name!r} to preview; for a notebook, run 'chapter' on it first")
    shutil.copytree(BOOK, folder / "book", ignore=shutil.ignore_patterns("*.ipynb", "*.md"))
    shutil.copytree(ROOT / "_static", folder / "_static")
    shutil.copy(source, folder / "book")
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["sphinx"]["local_extensions"] = {"booktools.site": str(ROOT)}
    config["sphinx"]["config"]["run_notebooks"] = False
    (folder / "_config.yml").write_text(yaml.safe_dump(config))
    (folder / "_toc.yml").write_text(f"format: jb-book\nroot: book/{name}\n")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    result = subprocess.run([*command, "build", "-q", folder], capture_output=True, text=True)
    print(result.stderr.replace(f"{folder}/", ""), end="")
    if result.returncode:
        raise ValueError(f"the page did not build:\n{result.stdout}")
    return folder / "_build" / "html" / "book" / f"{name}.html"
