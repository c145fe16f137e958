PYTHON ?= python3
VENV ?= .venv
BASE ?= HEAD
BIN := $(VENV)/bin
.PHONY: demo test quick-test lint docs same-results mutations differential device-test braket-test install-test benchmarks

demo: $(VENV)/installed-package
	$(BIN)/python -m demos.quickstart

test: $(VENV)/installed
	$(BIN)/python -m demos.quickstart --quick > /dev/null  # compiles the kernels once, for all workers
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

quick-test: $(VENV)/installed
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "not slow"

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed
	$(BIN)/sphinx-build -q -E --fail-on-warning docs build/docs
	$(BIN)/jupytext --quiet --to ipynb --output build/docs/tutorial.ipynb docs/tutorial.md

same-results: $(VENV)/installed
	$(BIN)/python tests/same_results.py $(BASE)

mutations: $(VENV)/installed
	$(BIN)/python tests/mutations.py

differential: $(VENV)/installed
	OMP_NUM_THREADS=1 $(BIN)/python tests/differential.py

# The tests that are left out ask for the state, which the estimator refuses.
device-test: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" pl-device-test --device ndecs.estimator --shots None -q --tb=line -k \
		"not (test_custom_state_measurement or test_BasisRotation or test_FlipSign or StatePreparation_state)"

# Braket's SDK needs a version of cloudpickle that Dask does not accept, so it has an environment of its own.
braket-test: $(VENV)-braket/installed
	$(VENV)-braket/bin/python -m pytest -q tests/backends/vendors/test_braket.py

install-test:
	PYTHON=$(PYTHON) tests/installs.sh

benchmarks: $(VENV)/installed
	$(BIN)/python -m demos.benchmarks $(if $(DATA),--data $(DATA))

$(VENV)/installed-package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)-braket/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-braket
	$(VENV)-braket/bin/pip install --quiet -e ".[braket]" pytest hypothesis
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/installed-package
