# make demo          install, then train, align and score on the sample in data/
# make test          run the tests; PYTEST_ARGS="-k hmm" passes options on
# make lint          ruff on all code; the layers of imports and mypy on the source
# make plan          record the default's kernels again, after they have changed
# make reference     write the reference pages again, after a help text or a public docstring has changed
# make test-bounds   run the tests of kernels again, with every index checked
# make test-newest   try the wheel on the newest Python and libraries
# make test-lowest   try the wheel on the lowest declared versions
# make test-windows  try the wheel on Windows's Python; WINDOWS_PYTHON="wine python.exe" names it

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := build/demo
TEXT := data/sample.en data/sample.fr
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal
# These are slow, and try no kernel that the others do not.
OUTER_TESTS := tests/docs tests/benchmarks tests/cli/test_running.py tests/ibm/training/cluster/test_cluster.py
WINDOWS_PYTHON ?= wine python.exe

# The tests start hundreds of processes, which must not each compile the sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test plan reference test-bounds test-newest test-lowest test-windows lint clean

demo: $(VENV)/installed
	mkdir -p $(DEMO)
	$(BIN)/ibm-train $(TEXT) -o $(DEMO)/model.ibm --schedule "5xM1, 5xM2, transfer, 3xM3"
	$(BIN)/ibm-align -m $(DEMO)/model.ibm $(TEXT) --direction forward -o $(DEMO)/forward.links
	$(BIN)/ibm-align -m $(DEMO)/model.ibm $(TEXT) --direction reverse -o $(DEMO)/reverse.links
	$(BIN)/ibm-sym grow-diag-final-and $(DEMO)/forward.links $(DEMO)/reverse.links -o $(DEMO)/sample.links
	$(BIN)/ibm-sym aer $(DEMO)/sample.links --gold data/sample.gold --first

test: $(VENV)/installed-dev
	$(PYTEST) $(PYTEST_ARGS)

plan: $(VENV)/installed
	$(BIN)/python -m ibm_cli.first_run record $(TEXT) > cli/first_run.jsonl

reference: $(VENV)/installed
	$(BIN)/python -m scripts.write_reference

test-bounds: $(VENV)/installed-dev
	NUMBA_BOUNDSCHECK=1 $(PYTEST) $(addprefix --ignore=,$(OUTER_TESTS)) $(PYTEST_ARGS)

test-newest test-lowest: test-%: $(VENV)/installed-dev
	BIN=$(BIN) .ci/check-wheel $*

test-windows: $(VENV)/installed-dev
	BIN=$(BIN) .ci/check-wheel windows $(WINDOWS_PYTHON)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/windows ibm_base/runtime/system/windows.py

clean:
	rm -rf $(VENV) build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: name one, as in make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/installed
