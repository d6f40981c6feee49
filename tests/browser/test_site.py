"""The built site, opened from disk with no network and no kernel."""

import io
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import expect

from booktools import BOOK, notebooks
from booktools.browser import PHONE, open_page, visible_faults

PAGES = sorted([*notebooks(), *BOOK.glob("*.md")])


def local(url):
    return Path(url2pathname(urlsplit(url).path))


@cache
def anchors(path):
    return {tag["id"] for tag in BeautifulSoup(path.read_bytes(), "html.parser").select("[id]")}


def broken_links(page):
    for url in set(page.eval_on_selector_all("a[href]", "links => links.map(a => a.href)")):
        fragment = unquote(urlsplit(url).fragment)
        if url.startswith("file:") and (
            not local(url).exists() or (fragment and fragment not in anchors(local(url)))
        ):
            yield url


def step_through(explorer):
    """Take each slider from end to end by the keyboard; every step must change the picture."""
    picture = explorer.locator("img")
    fingerprint = "async (img) => { await img.decode(); return img.src }"
    for slider in explorer.locator("input[type=range]").all():
        slider.press("Home")
        before = picture.evaluate(fingerprint)
        for _ in range(int(slider.get_attribute("max"))):
            slider.press("ArrowRight")
            after = picture.evaluate(fingerprint)
            assert after != before, f"no change at {slider.get_attribute('aria-valuetext')}"
            before = after


@pytest.mark.parametrize("source", PAGES, ids=lambda path: path.stem)
def test_page(site, browser, source):
    path = site / "book" / f"{source.stem}.html"
    page, faults = open_page(browser, path)
    assert not visible_faults(page)
    assert not list(broken_links(page))

    images = page.eval_on_selector_all("article img[src*='_images/']", "all => all.map(i => i.src)")
    assert sum(file.stat().st_size for file in [path, *map(local, images)]) < 2_000_000

    explorers = page.locator(".irlmfd-explorer").all()
    if source.suffix == ".ipynb":
        assert len(explorers) >= source.read_text(encoding="utf-8").count('"@explore(')
    requests = source.read_text(encoding="utf-8").count('"<!-- playground: ')
    expect(page.locator(".playground form:visible")).to_have_count(requests)
    assert not page.locator("script[type*='jupyter.widget']").count(), "a widget needs a kernel"
    for explorer in explorers:
        step_through(explorer)
    assert local(page.url) == path, "an arrow key turned the page"

    for solution in page.locator("div.solution").all():
        expect(solution).to_contain_class("toggle-hidden")

    page.set_viewport_size(PHONE)
    page.wait_for_function("document.documentElement.scrollWidth <= innerWidth + 1")
    assert not faults + visible_faults(page)


def test_the_menu_opens_at_phone_width(site, browser):
    page, _ = open_page(browser, site / "book" / "references.html", PHONE)
    link = page.locator(".bd-docs-nav a[href='contributing.html']")
    expect(link).not_to_be_in_viewport()
    page.locator(".bd-header-article .primary-toggle").click()
    link.click()
    expect(page).to_have_url((site / "book" / "contributing.html").as_uri())


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_playground_and_the_figures_follow_the_theme(site, browser, theme):
    page, _ = open_page(browser, site / "book" / "00-welcome.html", theme=theme)
    for selector in ("[data-part=city] > svg", "div.cell_output img"):
        shot = Image.open(io.BytesIO(page.locator(selector).first.screenshot())).convert("L")
        assert (np.median(shot) < 64) == (theme == "dark") and np.ptp(shot) > 150


def test_an_arrow_key_moves_the_playgrounds_slider_and_not_the_page(site, browser):
    page, _ = open_page(browser, site / "book" / "00-welcome.html")
    page.get_by_role("slider", name="Demand").press("ArrowRight")
    expect(page).to_have_url(re.compile(r"00-welcome\.html\?welcome\.demand=1\.01$"))


def test_a_lower_heading_is_smaller_and_no_bolder(site, browser):
    page, _ = open_page(browser, site / "book" / "files.html")
    read = "e => [getComputedStyle(e).fontSize, getComputedStyle(e).fontWeight].map(parseFloat)"
    headings = [page.locator(f"article.bd-article h{level}").first for level in (1, 2, 3)]
    sizes, boldness = np.diff([heading.evaluate(read) for heading in headings], axis=0).T
    assert max(sizes) < 0 and max(boldness) <= 0


def test_search_works_offline(site, browser):
    page, faults = open_page(browser, site / "search.html")
    page.goto(f"{page.url}?q=explorer")
    expect(page.locator("#search-results li a").first).to_be_visible()
    assert not faults


def test_the_faults_that_are_looked_for_are_seen(site, browser):
    page, faults = open_page(browser, site / "book" / "references.html")
    page.evaluate(
        r"""async () => {
          document.querySelector("article.bd-article").insertAdjacentHTML("beforeend",
            `<p>$x$</p><p class="math">\\(\\nosuchmacro\\)</p><div class="output stderr">!</div>
             <p class="math" style="width: 1em; overflow: hidden">\\(a + b\\)</p>
             <img src="absent.png" alt="absent"><a href="#absent">link</a>`);
          await MathJax.typesetPromise();
        }"""
    )
    kinds = {fault.partition(":")[0] for fault in visible_faults(page)}
    assert kinds == {"raw markup", "bad TeX", "cut off", "error output", "broken image"}
    assert len(list(broken_links(page))) == 1
    assert "absent.png" in faults[0]
