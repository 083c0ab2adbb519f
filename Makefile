# Each target sets up what it needs in $(VENV). `make PYTHON=python3.12 demo` chooses the Python.
VENV ?= .venv
BIN := $(VENV)/bin
RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python $(RECENT) 2>/dev/null && echo $$python && exit; done; echo python3)
# Without it the broker is in Python, and too slow for a demo with a process per node.
MOSQUITTO := $(shell PATH="$$PATH:/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin" command -v mosquitto)
# Where PYTHONDONTWRITEBYTECODE is set, each node process would otherwise compile the package.
BYTECODE := $(BIN)/python -m compileall -q node
# It compiles only what has changed. Without a C compiler it does nothing, and the first run says so.
COMPILE := $(BIN)/python hatch_build.py
# The targets compile, where their progress can be seen, so the install need not.
INSTALL := HEADRACE_BUILD=python $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

# Whose Docker engine test-compose uses: `yours`, or a `private` one that lasts as long as the test.
ENGINE ?= $(shell docker version >/dev/null 2>&1 && echo yours || echo private)
ON_yours := env
ON_private := PYTHON=$(BIN)/python .ci/private-engine run

.PHONY: demo compile current test test-long test-interpreted test-compose lint bench

demo: $(VENV)/.has-headrace
	@$(COMPILE)
	$(BIN)/headrace run scenarios/paper-grid.yaml --slots 1000 $(if $(MOSQUITTO),,--workers 4)

compile: $(VENV)/.has-headrace
	HEADRACE_BUILD=compiled $(COMPILE)

current: $(VENV)/.has-dev
	@$(COMPILE)

test: current
	$(PYTEST) -m 'not long'
	@echo "Left out: long simulations, slow failures and Firefox (make test-long), the interpreted" \
		"core (make test-interpreted) and Docker (make test-compose)."

test-long: current
	$(PYTEST) -m long

test-interpreted: $(VENV)/.has-dev
	HEADRACE_BUILD=python $(PYTEST) -m 'not long' tests/core tests/policies/test_digests.py tests/release

test-compose: current
	$(or $(ON_$(ENGINE)),$(error ENGINE=$(ENGINE): expected yours or private)) \
		$(BIN)/python -m pytest --exitfirst --durations=0 \
		tests/testbed/under_docker.py tests/testbed/deploying_under_docker.py

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: current
	$(BIN)/python -m benchmarks

$(VENV)/.made:
	@$(PYTHON) $(RECENT) 2>/dev/null || { \
		echo "Headrace needs Python 3.11 or later, and $(PYTHON) is" \
			"$$($(PYTHON) -V 2>&1 | grep '^Python' || echo missing)." \
			"Install a newer one, or name it: make PYTHON=/path/to/python3.12" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	@touch $@

$(VENV)/.has-headrace: pyproject.toml | $(VENV)/.made
	$(INSTALL) --editable '.[compile]'
	@$(BYTECODE)
	@touch $@

$(VENV)/.has-dev: pyproject.toml | $(VENV)/.made
	$(INSTALL) --editable '.[dev]'
	@$(BYTECODE)
	@touch $@ $(VENV)/.has-headrace
