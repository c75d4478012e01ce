PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
DENO = DENO_NO_UPDATE_CHECK=1 $(BIN)/deno
PYTEST = $(BIN)/python -m pytest --numprocesses 2 --dist worksteal --quiet
NEEDS = pyproject.toml constraints.txt

# Compiling every installed module takes minutes, so each is compiled when first used, and kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick lint bench bench-accuracy system-packages

run: $(VENV)/.run
	$(BIN)/crosstalk serve $(FLAGS)

# What comes before the tests is done side by side, and a failure in any of it stops them.
test:
	@$(MAKE) --no-print-directory --jobs 3 system-packages lint $(VENV)/.compiled
	$(PYTEST) --durations 8 $(TESTS)

quick: $(VENV)/.test
	$(PYTEST) -m "not (slow or browser or recordings)" $(TESTS)

lint: $(VENV)/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(DENO) lint --quiet
	$(DENO) check --quiet --no-remote --no-npm assets

bench: $(VENV)/.test system-packages
	$(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.page
	$(BIN)/python -m tests.benchmarks.long
	$(BIN)/python -m tests.benchmarks.upload_memory
	$(BIN)/python -m tests.benchmarks.memory
	$(BIN)/python -m tests.benchmarks.isolation
	$(BIN)/python -m tests.benchmarks.damage
	$(BIN)/python -m tests.benchmarks.soak

bench-accuracy: $(VENV)/.peers
	$(BIN)/python -m tests.benchmarks.accuracy

system-packages:
	@sh .ci/system-packages

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The GWF library has no wheel for some systems, which should not keep the dashboard from opening.
$(VENV)/.run: $(NEEDS) | $(BIN)/python
	$(INSTALL) '.[all]' || $(INSTALL) '.[formats,parquet,cluster]'
	@touch $@

$(VENV)/.test: $(NEEDS) | $(BIN)/python
	$(BIN)/python .ci/install.py --constraint constraints.txt --editable '.[all,test]'
	@touch $@ $(VENV)/.run

# Or each worker would compile the tests and all that they import. The tests report any error.
$(VENV)/.compiled: $(VENV)/.test
	@$(BIN)/python -m pytest --collect-only >/dev/null 2>&1 || true
	@touch $@

$(VENV)/.peers: $(NEEDS) | $(BIN)/python
	$(INSTALL) '.[peers]'
	@touch $@
