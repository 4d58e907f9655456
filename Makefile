PYTHON ?= python3
BIN := .venv/bin
JS := config/js/node_modules/.bin

.PHONY: demo test test-oldest lint mutation bench soak drill deployment models

demo: .venv/installed
	$(BIN)/ahe-monitor demo

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal

# The same tests, with each dependency at the lowest version that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	sed -n 's/.*"\([a-z][a-z-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > build/oldest/constraints.txt
	build/oldest/bin/python -m pip install --quiet --constraint build/oldest/constraints.txt --editable '.[dev]'
	build/oldest/bin/pytest -n 2

lint: .venv/installed-dev $(JS)/tsc
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(JS)/biome lint --error-on-warnings monitor/dashboard/static/*.js
	$(JS)/biome format --indent-style=space --line-width=110 monitor/dashboard/static/*.js
	$(JS)/tsc --project config/js

mutation: .venv/installed-dev
	$(BIN)/python -m benchmarks.mutation $(ONLY)

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

soak: .venv/installed-dev
	$(BIN)/python -m benchmarks.soak $(or $(FAULTS),200) $(or $(SEED),0)

drill: .venv/installed-dev $(JS)/tsc
	$(BIN)/pytest -s -m drill $(ONLY)

deployment: .venv/installed-dev
	benchmarks/deployment.sh

models: .venv/installed
	$(BIN)/ahe-monitor train "$${AHE_DATA:?set AHE_DATA}/challenge-train" --out monitor/forecast/model.json

$(JS)/tsc: config/js/package.json
	cd config/js && npm install --no-package-lock --no-audit --no-fund
	touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml config/constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint config/constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml config/constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint config/constraints.txt --editable '.[dev]'
	touch $@ .venv/installed
