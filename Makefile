PYTHON ?= python3
BIN := .venv/bin
# Installing compiles the emulator's core, so a change to it needs another install.
INSTALL_INPUTS := pyproject.toml hatch_build.py $(wildcard host/dband/emulator/core/*.py)

.PHONY: demo test lint bench clean

demo: .venv/.installed
	$(BIN)/dband emulate examples/garden.csv --range 15 --loss 0.1 --app examples/greenhouse \
	    --interval 5 --fault kill:porch@30 --out runs/demo

test: .venv/.dev-installed
	$(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/.dev-installed .typings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --config-file mypy-firmware.ini
	PYTHONPATH=firmware $(BIN)/lint-imports --no-cache
	$(BIN)/shellcheck flash.sh .ci/run

# Well over an hour on two cores. docs/figures.md says what each line measures.
bench: .venv/.dev-installed
	$(BIN)/pip install --quiet --editable '.[bench]'
	set -e; for name in agent_exhaustive schedulers mote speed fuzz collect recorder reading; \
	do $(BIN)/python benchmarks/$$name.py; done
	$(BIN)/dband compare office --loss 0.1 --warm-up 300 --duration 60
	$(BIN)/python benchmarks/network.py
	$(BIN)/python benchmarks/schedulers.py --measured

clean:
	rm -rf .venv .typings

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("dband needs Python 3.11 or later; name one with make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/.installed: $(INSTALL_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/.dev-installed: $(INSTALL_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ .venv/.installed

# The stubs replace the standard library's, so they stay out of the environment.
.typings: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --target $@ 'micropython-esp32-stubs==1.29.*'
