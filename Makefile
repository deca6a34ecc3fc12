PYTHON ?= python3
VENV ?= .venv
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN = $(VENV)/$(SCRIPTS)
PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check
OLDEST ?= build/oldest
PYTEST := pytest --numprocesses auto --maxprocesses 8 --dist worksteal
DEMO := -n 16 -m 3 -d 2 --seed 1

.PHONY: demo test test-oldest lint check docs wheel-check bench bench-all lock

demo: $(VENV)/.base
	@mkdir -p build
	$(BIN)/mafia run $(DEMO) --games 50k --suspicion -o build/demo.study --force
	$(BIN)/mafia plot build/demo.study suspicion -o build/suspicion.png --force
	$(BIN)/mafia play $(DEMO) --game 73105 -o build/demo.mafia --force
	@if [ -t 0 ] && [ -t 1 ]; then $(BIN)/mafia view build/demo.mafia; \
	else $(BIN)/mafia show build/demo.mafia; fi
	@echo "Open build/suspicion.png to see how suspicion grew, by role, over all the games."

test: $(VENV)/.dev
	$(BIN)/$(PYTEST)

# The lower bounds of pyproject.toml, in an environment of their own.
test-oldest: $(OLDEST)/.ready
	$(OLDEST)/$(SCRIPTS)/$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint test

# Always from scratch, since Sphinx does not repeat the warnings of pages that it has cached.
docs: $(VENV)/.dev
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs \
		--doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html to read the manual."

wheel-check: $(VENV)/.dev
	$(BIN)/python scripts/check_install.py wheel

bench: $(VENV)/.bench
	$(BIN)/python -m bench.fast_engine

bench-all: bench
	for name in full_engine rules_files tails crossings fair_search fair_coverage record_coverage scaling studies replays viewer theory paper; do $(BIN)/python -m bench.$$name || exit 1; done

# Needs uv. The lock holds for every system and every supported Python.
lock:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

$(VENV)/.base: pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(PIP) --constraint requirements.lock --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.base
	$(PIP) --requirement requirements.lock
	@touch $@

$(VENV)/.bench: $(VENV)/.dev bench/requirements.txt
	$(PIP) --constraint requirements.lock --requirement bench/requirements.txt
	@touch $@

# A newer pyparsing warns about that matplotlib, and the figures' tests allow no warning.
$(OLDEST)/.ready: BIN = $(OLDEST)/$(SCRIPTS)
$(OLDEST)/.ready: pyproject.toml
	$(PYTHON) -m venv --clear $(OLDEST)
	sed -nE '/^requires/d; s/.*"([a-z0-9-]+)>=([0-9.]+).*/\1==\2/p' $< > $(OLDEST)/bounds.txt
	$(PIP) "pip>=25.1"
	$(PIP) --constraint $(OLDEST)/bounds.txt --editable ".[cluster,parquet]" --group test \
		"pyparsing<3.3"
	@touch $@
