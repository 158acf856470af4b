PYTHON ?= python3
BIN := .venv/bin
OLDEST ?= .venv-oldest

.PHONY: install demo docs quick test test-oldest

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt torch
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/bp-unet demo --overwrite
	@echo "First put bp-unet on your PATH: source $(BIN)/activate"

docs: install
	$(BIN)/mkdocs build --strict

quick: install
	$(BIN)/ruff check .
	$(BIN)/pytest -q -n 2 --dist loadgroup -m "not slow"

test: docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n 2 --dist loadgroup

# The same tests on the lowest versions that pyproject.toml allows. It downloads several GB, so CI leaves it out.
test-oldest:
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/pip install --quiet uv
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --editable ".[dev]"
	$(OLDEST)/bin/pytest -q -n 2 --dist loadgroup
