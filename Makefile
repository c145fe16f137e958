PYTHON ?= python3
VENV ?= .venv
BASE ?= HEAD
BIN := $(VENV)/bin
MITIQ := .venv-mitiq
IBM := .venv-ibm

.PHONY: demo test quick-test lint docs same-results mutations differential device-test install-test benchmarks peers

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

device-test: $(VENV)/installed
	PATH="$(abspath $(BIN)):$$PATH" pl-device-test --device ndecs.estimator --shots None -q --tb=line

install-test:
	PYTHON=$(PYTHON) tests/installs.sh

benchmarks: $(VENV)/installed
	$(BIN)/python -m demos.benchmarks $(if $(DATA),--data $(DATA))

# Mitiq pins an older NumPy and is under the GPL, and IBM's rivals need a newer Qiskit than PennyLane's plugin allows.
# So each lives in an environment of its own.
peers: $(VENV)/installed $(MITIQ)/installed $(IBM)/installed
	$(BIN)/python -m demos.benchmarks.peers --mitiq-python $(MITIQ)/bin/python
	$(BIN)/python -m demos.benchmarks.hard
	$(BIN)/python -m demos.benchmarks.random_circuits
	$(BIN)/python -m demos.benchmarks.ibm_rivals $(IBM)/bin/python

$(VENV)/installed-package: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/installed-package

$(MITIQ)/installed:
	$(PYTHON) -m venv $(MITIQ)
	$(MITIQ)/bin/pip install --quiet "mitiq==1.1.*" ply
	touch $@

$(IBM)/installed:
	$(PYTHON) -m venv $(IBM)
	$(IBM)/bin/pip install --quiet "qiskit-ibm-runtime==0.52.*" "qiskit-aer==0.18.*" "qiskit-addon-pna==0.2.*"
	touch $@
