# `make demo` and `make test` set up all that they need, in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Guppy 1 needs Python 3.12 and cannot stand beside PECOS, so `make helios` has its own environment.
PYTHON312 ?= python3.12
HELIOS_VENV ?= $(VENV)-helios

.PHONY: demo test helios lint benchmarks

demo: $(VENV)/.core
	$(BIN)/lindir run examples/atom.lind --exact
	$(BIN)/lindir lower examples/ising.lind --set n=96 --method auto --bias 0.01 --stderr 0.005 \
		--target quantinuum -o build/ring --force

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile

helios: $(HELIOS_VENV)/.helios
	$(HELIOS_VENV)/bin/pytest tests/backends/test_helios*.py

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

benchmarks: $(VENV)/.dev
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ $(VENV)/.core

$(HELIOS_VENV)/.helios: pyproject.toml
	$(PYTHON312) -m venv $(HELIOS_VENV)
	$(HELIOS_VENV)/bin/python -m pip install --quiet -e ".[helios,nexus,qutip,testing]" pytest
	touch $@
