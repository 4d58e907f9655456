PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench models

demo: .venv/installed
	$(BIN)/ahe-monitor demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

models: .venv/installed
	$(BIN)/ahe-monitor train "$${AHE_DATA:?set AHE_DATA}/challenge-train" --out monitor/forecast/model.json

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml config/constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint config/constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml config/constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint config/constraints.txt --editable '.[dev]'
	touch $@ .venv/installed
