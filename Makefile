# Each target sets up what it needs in $(VENV). `make PYTHON=python3.12 demo` chooses the Python.
VENV ?= .venv
BIN := $(VENV)/bin
RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python $(RECENT) 2>/dev/null && echo $$python && exit; done; echo python3)
# Without it the broker is in Python, and too slow for a demo with a process per node.
MOSQUITTO := $(shell PATH="$$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin" command -v mosquitto)
# Where PYTHONDONTWRITEBYTECODE is set, each node process would otherwise compile the package.
COMPILE := $(BIN)/python -m compileall -q node
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# Whose Docker engine test-compose uses: `yours`, or a `private` one that lasts as long as the test.
ENGINE ?= $(shell docker version >/dev/null 2>&1 && echo yours || echo private)
ON_yours := env
ON_private := PYTHON=$(BIN)/python .ci/private-engine run

.PHONY: demo test test-long test-compose lint bench

demo: $(VENV)/.has-headrace
	$(BIN)/headrace run scenarios/paper-grid.yaml --slots 1000 $(if $(MOSQUITTO),,--workers 4)

test: $(VENV)/.has-dev
	$(PYTEST) -m 'not long'
	@echo "Left out: long simulations and slow failures (make test-long) and Docker (make test-compose)."

test-long: $(VENV)/.has-dev
	$(PYTEST) -m long

test-compose: $(VENV)/.has-dev
	$(or $(ON_$(ENGINE)),$(error ENGINE=$(ENGINE): expected yours or private)) \
		$(BIN)/python -m pytest --exitfirst --durations=0 tests/testbed/under_docker.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-dev
	$(BIN)/python -m benchmarks

$(VENV)/.made:
	@$(PYTHON) $(RECENT) 2>/dev/null || { \
		echo "Headrace needs Python 3.11 or later, and $(PYTHON) is" \
			"$$($(PYTHON) -V 2>&1 | grep '^Python' || echo missing)." \
			"Install a newer one, or name it: make PYTHON=/path/to/python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.has-headrace: pyproject.toml | $(VENV)/.made
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@$(COMPILE)
	@touch $@

$(VENV)/.has-dev: pyproject.toml | $(VENV)/.made
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@$(COMPILE)
	@touch $@ $(VENV)/.has-headrace
