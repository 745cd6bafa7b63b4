# Each target sets up what it needs. For another Python: make test PYTHON=python3.13 VENV=.venv-3.13
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-lowest lint bench

demo: $(VENV)/ready
	$(BIN)/bayestrial fit models/sshht/trial.toml models/sshht/patients.csv
	$(BIN)/bayestrial pathways models/seludex-adult/trial.toml --cohorts 2,2,2 --no-initial
	mkdir -p demo
	$(BIN)/bayestrial report models/sshht/trial.toml models/sshht/patients.csv -o demo/report.html

# Two processes. A file's tests stay together, so that they share its fixtures.
test: $(VENV)/ready
	$(BIN)/pytest -q -n 2 --dist loadfile

test-slow: $(VENV)/ready
	$(BIN)/pytest -q -n 2 -m slow

# The lowest versions that pyproject.toml allows, with the newest test tools that accept them.
# For some of the tests: make test-lowest TESTS=tests/inference
LOWEST ?= .venv-lowest
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-annotate \
		--only-binary :all: --extra dask pyproject.toml --output-file $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/lowest.txt \
		--editable ".[dev]"
	$(LOWEST)/bin/pytest -q $(or $(TESTS),-n 2 --dist loadfile)

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/ready
	$(BIN)/python -m compileall -q bayestrial
	for script in tests/benchmarks/bench_*.py; do $(BIN)/python $$script || exit; done

# The manual as a site, in build/docs. Any warning, such as a broken link, is an error.
.PHONY: docs docs-output
docs: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	$(BIN)/sphinx-build -q --fail-on-warning --fresh-env -c docs/site -d build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

# Run the manual's examples, and put what they print and draw into its pages.
docs-output: $(VENV)/ready
	$(BIN)/python tests/manual_examples.py $(PAGES)

# Each reader in turn, for FUZZ_SECONDS. An input that fails is saved in .fuzz/.
FUZZ_SECONDS ?= 180
.PHONY: fuzz
fuzz: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --editable ".[fuzz]"
	for target in numbers dates layout trial_files outcomes; do \
		$(BIN)/python tests/fuzz/fuzz.py $$target $(FUZZ_SECONDS) || exit; done

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
