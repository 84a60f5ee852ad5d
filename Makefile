# Each target sets up .venv by itself; only Python 3.11+ is needed.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: serve test lint notebook

serve: .venv/.installed
	$(BIN)/rsd-explore serve --open $(ARGS)

test: .venv/.installed-test
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebook: .venv/.installed-notebook
	$(BIN)/jupyter lab notebooks

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[$*]"
	touch $@
