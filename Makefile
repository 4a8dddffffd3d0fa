# make demo   install, then train, align and score on the sample in data/
# make test   run the tests; PYTEST_ARGS="-k hmm" passes options on
# make lint   ruff on all code, mypy on the source

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO := build/demo
TEXT := data/sample.en data/sample.fr

.PHONY: demo test lint clean

demo: $(VENV)/installed
	mkdir -p $(DEMO)
	$(BIN)/ibm-train $(TEXT) -o $(DEMO)/model.ibm --schedule "5xM1, 5xM2, transfer, 3xM3"
	$(BIN)/ibm-align -m $(DEMO)/model.ibm $(TEXT) --direction forward -o $(DEMO)/forward.links
	$(BIN)/ibm-align -m $(DEMO)/model.ibm $(TEXT) --direction reverse -o $(DEMO)/reverse.links
	$(BIN)/ibm-sym grow-diag-final-and $(DEMO)/forward.links $(DEMO)/reverse.links -o $(DEMO)/sample.links
	$(BIN)/ibm-sym aer $(DEMO)/sample.links --gold data/sample.gold --first

test: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal $(PYTEST_ARGS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/mypy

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
