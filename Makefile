PYTHON ?= python3
BIN := .venv/bin
# Installing compiles the emulator's core, so a change to it needs another install.
INSTALL_INPUTS := pyproject.toml hatch_build.py $(wildcard host/dband/emulator/core/*.py)

.PHONY: demo test lint bench clean

demo: .venv/.installed
	$(BIN)/dband emulate examples/garden.csv --range 15 --loss 0.1 --app examples/greenhouse \
	    --interval 5 --fault kill:porch@30 --out runs/demo

# Tests on virtual boards mostly wait, so three workers keep two cores busy.
test: .venv/.dev-installed
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/.dev-installed .typings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --config-file mypy-firmware.ini
	PYTHONPATH=firmware $(BIN)/lint-imports --no-cache
	$(BIN)/shellcheck flash.sh .ci/run

# Several hours on two cores. docs/figures.md says what each line measures, and how to build the
# 32-bit MicroPython that MICROPYTHON names.
bench: .venv/.dev-installed
	$(BIN)/pip install --quiet --editable '.[bench]'
	set -e; for name in agent_exhaustive schedulers network deployment sleep speed fuzz \
	    collect recorder month mqtt reading; do $(BIN)/python benchmarks/$$name.py; done
	$(BIN)/python benchmarks/schedulers.py --measured
	$(BIN)/python benchmarks/load.py
	$(BIN)/python benchmarks/load.py rest rates latency office tutornet-40 slow-fades slow-cpu
	$(BIN)/python benchmarks/mote.py $(if $(MICROPYTHON),--micropython $(MICROPYTHON),time)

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
