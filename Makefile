# Each target sets up its virtual environment by itself; only Python 3.11+ is needed.
# LOWEST=1 holds the runtime dependencies at their declared minimums.
# NEWEST=1 takes the newest Python on this machine, and upgrades every dependency.
PYTHON ?= $(if $(NEWEST),"$(shell python3 .ci/newest_python.py)",python3)
VENV := $(if $(LOWEST),.venv-lowest,$(if $(NEWEST),.venv-newest,.venv))
BIN := $(VENV)/bin
CONSTRAINTS := $(if $(LOWEST),$(VENV)/lowest.txt)
INSTALL := $(BIN)/pip install $(addprefix -c ,$(CONSTRAINTS)) $(if $(NEWEST),-U --upgrade-strategy eager)

.PHONY: serve test test-end-to-end lint wheels docs notebook
.DELETE_ON_ERROR:

serve: $(VENV)/.installed-formats
	$(BIN)/rsd-explore serve --open $(ARGS)

test: $(VENV)/.installed-test
	$(if $(LOWEST),$(BIN)/python .ci/lowest.py --check)
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m "not end_to_end" $(ARGS)

test-end-to-end: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m end_to_end $(ARGS)

# Only this target needs Node.
lint: $(VENV)/.installed-lint node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff check --preview --select unspecified-encoding rsd_explore app.py
	$(BIN)/ruff format --check .
	$(BIN)/mypy --platform linux
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	npm run --silent lint

wheels: $(VENV)/.installed-lint
	$(BIN)/python .ci/wheels.py $(ARGS)

# -E rereads every page, since a cached one would not repeat its warnings.
docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build -W --keep-going -n -E -b html docs build/docs $(ARGS)

notebook: $(VENV)/.installed-notebook
	$(BIN)/jupyter lab notebooks

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/lowest.txt: pyproject.toml .ci/lowest.py | $(BIN)/pip
	$(BIN)/python .ci/lowest.py > $@

node_modules/.installed: package.json
	npm install --no-package-lock --no-audit --no-fund
	touch $@

$(VENV)/.installed-%: pyproject.toml $(CONSTRAINTS) | $(BIN)/pip
	$(INSTALL) -e ".[$*]"
	touch $@
