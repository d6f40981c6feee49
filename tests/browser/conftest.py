"""A headless Chromium, or a skip that says what is missing."""

import os

import pytest
from playwright.sync_api import expect, sync_playwright

from booktools import BUILD
from booktools.browser import find_chromium

expect.set_options(timeout=30_000)  # ms; the browser shares its cores with the notebooks


def missing(reason):
    (pytest.fail if os.environ.get("IRLMFD_REQUIRE_BROWSER") else pytest.skip)(reason)


# Playwright holds an event loop while it lives, so it must not outlast its own tests.
@pytest.fixture(scope="module")
def chromium():
    with sync_playwright() as playwright:
        path = find_chromium(playwright)
        if not path:
            missing("browser test: install Chromium, or run 'playwright install chromium'")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def browser(chromium):
    yield chromium
    for context in chromium.contexts:
        context.close()


@pytest.fixture(scope="session")
def site():
    if not (BUILD / "html" / "index.html").exists():
        missing("browser test: the site is not built; run 'make book' first")
    return BUILD / "html"
