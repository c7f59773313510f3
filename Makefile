# Each target sets up .venv first, so Python 3.11+ and make are all that is needed.
PYTHON ?= python3
# The study that `dart-assets init` wrote, if there is one, or else the paper's.
STUDY ?= $(or $(wildcard $(or $(DART_WAREHOUSE),warehouse)/studies/nyiso.toml),nyiso)
BIN := .venv/bin

.PHONY: demo run ui test lint wheel-check

demo: .venv/.installed
	$(BIN)/dart-assets demo

run: .venv/.installed
	$(BIN)/dart-assets run $(STUDY)

ui: .venv/.installed
	$(BIN)/dart-assets ui $(if $(DEMO),--demo)

# Three workers, since some tests wait for Dagster's daemon; one thread each, since more only fight over the cores.
test: .venv/.installed-dev
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 3 --dist worksteal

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
