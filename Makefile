# Each target sets up .venv first, so Python 3.11+ and make are all that is needed.
PYTHON ?= python3
# `make run` builds the ISO's study in the warehouse. STUDY names another: STUDY=nyiso is the paper's eleven years.
# If the warehouse has a different working study, REPLACE=1 consents to replacing it.
ISO ?= nyiso
OWN_STUDY := $(or $(DART_WAREHOUSE),warehouse)/studies/$(ISO).toml
BIN := .venv/bin

.PHONY: demo run ui test test-fast test-system lint wheel-check

demo: .venv/.installed
	$(BIN)/dart-assets demo

run: .venv/.installed
ifndef STUDY
	@test -e "$(OWN_STUDY)" || $(BIN)/dart-assets init --iso $(ISO)
endif
	$(BIN)/dart-assets run "$(or $(STUDY),$(OWN_STUDY))" $(if $(REPLACE),--replace)

ui: .venv/.installed
	$(BIN)/dart-assets ui $(if $(DEMO),--demo)

# One thread for each worker, since more only fight over the cores. The tests' many processes share compiled bytecode.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest

test: .venv/.installed-dev
	$(PYTEST) -q -n 2 --dist worksteal -m "not system"

test-fast: .venv/.installed-dev
	$(PYTEST) -q -n 2 --dist worksteal -m "not system and not slow"

# Three workers, since some of these tests wait for Dagster's daemon.
test-system: .venv/.installed-dev
	$(PYTEST) -q -n 3 --dist worksteal -m system

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/.installed-dev
	$(BIN)/python .ci/check_install.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time takes a minute or two."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv, with the development tools; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	@touch $@ .venv/.installed
