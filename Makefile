# Every target makes its own environment in .venv, or brings an existing one up to date.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
# The cells of a notebook share a kernel, so each file stays with one worker.
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 8 --dist loadfile

.PHONY: book test browser-test lint lab bench worksheets zip sumo

book: $(READY)  ## run every notebook and build the site into _build/html
	rm -rf _build/html _build/.doctrees
	$(BIN)/jupyter-book build . --warningiserror --keep-going

test: $(READY)  ## every test and notebook; says which were skipped, and why
	$(PYTEST)

browser-test: book  ## the browser tests alone; fails if there is no Chromium
	IRLMFD_REQUIRE_BROWSER=1 $(PYTEST) tests/browser

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)  ## open the notebooks with live sliders
	PATH="$(CURDIR)/$(BIN):$$PATH" jupyter lab book

bench: $(READY)
	$(BIN)/python -m benchmarks

worksheets: $(READY)  ## student worksheets and an nbgrader course, in worksheets/
	$(BIN)/python -m booktools worksheets

zip: book  ## the site as _build/irlmfd-book.zip, to be read with no network
	$(BIN)/python -c "import shutil; shutil.make_archive('_build/irlmfd-book', 'zip', '_build', 'html')"

sumo: $(READY)  ## add the SUMO simulator, which is large, to the environment
	$(BIN)/python -m pip install --quiet -e ".[sumo]"

$(READY): requirements.txt pyproject.toml
	@test -x $(BIN)/pip || $(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11 ...')"
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@
