PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MITIQ := .venv-mitiq

.PHONY: demo test lint mutations differential device-test peers

demo: $(VENV)/installed
	$(BIN)/python -m demos.quickstart

test: $(VENV)/installed
	$(BIN)/python -m demos.quickstart --quick > /dev/null  # compiles the kernels once, for all workers
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

mutations: $(VENV)/installed
	$(BIN)/python tests/mutations.py

differential: $(VENV)/installed
	OMP_NUM_THREADS=1 $(BIN)/python tests/differential.py

device-test: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" pl-device-test --device ndecs.estimator --shots None -q --tb=line

# Mitiq pins an older NumPy and is under the GPL, so it lives in an environment of its own.
peers: $(VENV)/installed $(MITIQ)/installed
	$(BIN)/python -m demos.benchmarks.peers --mitiq-python $(MITIQ)/bin/python

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@

$(MITIQ)/installed:
	$(PYTHON) -m venv $(MITIQ)
	$(MITIQ)/bin/pip install --quiet "mitiq==1.1.*" ply
	touch $@
