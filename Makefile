PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

PIP := pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs install npm-peers

demo: .venv/demo-installed
	$(BIN)/dispatcher-sim demo $(ARGS)

test: install .venv-peer/installed
	$(BIN)/pytest -n 2 $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m tools.plant_keys > docs/plant-keys.md
	$(BIN)/python -m tools.unit_diagram

install: .venv/installed

.venv/demo-installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/$(PIP) -c constraints.txt -e '.[demo]'
	touch $@

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/$(PIP) -c constraints.txt -e '.[demo,milp,modbus,opcua,dev]'
	touch .venv/demo-installed $@

# The independent Sparkplug peer needs an older MQTT client, so it lives apart.
.venv-peer/installed: tests/links/peer-requirements.txt
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/$(PIP) -r $<
	touch $@

# Peers that share no code with us. They need Node.js, and their tests skip without them.
npm-peers: tests/peers/node_modules/installed

%/node_modules/installed: %/package.json
	cd $* && npm install --no-package-lock --ignore-scripts --omit=optional --no-audit --no-fund
	touch $@
