"""Open built pages in headless Chromium, cut off from the network."""

import shutil
from pathlib import Path

DESKTOP = {"width": 1280, "height": 900}
PHONE = {"width": 390, "height": 800}


def find_chromium(playwright):
    """The path of the system's Chromium or Playwright's own, or None."""
    names = ["chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path]
    return next(filter(None, map(shutil.which, names)), None)


def open_page(browser, path, viewport=DESKTOP, theme="light", query="", **options):
    """Load a file and typeset its maths. Returns the page and a growing list of its faults.

    `query` follows the address, and `options` go to Playwright's ``new_page``.
    """
    page = browser.new_page(viewport=viewport, color_scheme=theme, offline=True, **options)
    page.set_default_timeout(120_000)  # ms; the browser may share its cores with the notebooks
    faults = []
    page.on("requestfailed", lambda request: faults.append(f"failed request: {request.url}"))
    page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    page.goto(Path(path).resolve().as_uri() + query)
    page.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )
    return page, faults


_VISIBLE_FAULTS = r"""() => {
  const article = document.querySelector("article.bd-article");
  const all = (selector) => [...article.querySelectorAll(selector)];
  const faults = [
    ...all("mjx-merror, mjx-mtext[style*='color: red']").map(
      (e) => "bad TeX: " + e.closest("mjx-container").textContent),
    ...all(".output.traceback, .output.stderr, .system-message, .problematic").map(
      (e) => "error output: " + e.textContent.slice(0, 200)),
    ...all("img").filter((e) => !e.alt || /_images\//.test(e.alt)).map(() => "no alt text"),
    ...all("img").filter((e) => !e.naturalWidth).map((e) => "broken image: " + e.alt),
  ];
  const overflow = (e) => getComputedStyle(e).overflowX;
  for (const formula of all("mjx-math")) {
    let box = formula.parentElement;
    while (box !== article && overflow(box) === "visible") box = box.parentElement;
    if (overflow(box) === "hidden" && formula.offsetWidth > box.offsetWidth + 2)
      faults.push("cut off: " + formula.parentElement.textContent);
  }
  const prose = article.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, mjx-container").forEach((e) => e.remove());
  const raw = prose.textContent.match(/.{0,30}(\\[a-zA-Z(\[]|\$|```|:::|\{[a-z:]+\}`).{0,30}/g);
  faults.push(...(raw ?? []).map((text) => "raw markup: " + text));
  if (document.documentElement.scrollWidth > innerWidth + 1) faults.push("page scrolls sideways");
  return faults;
}"""


def visible_faults(page):
    """Raw, broken or cut-off TeX, error output, bad images and overflow on a loaded page."""
    return page.evaluate(_VISIBLE_FAULTS)
