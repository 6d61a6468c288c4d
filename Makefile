PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# The tests run two processes, and threads in their small matrix products only get in each other's way.
# Files go in the order found: sorted by their number of tests, the few slow ones would come last and run alone.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder
QUICK = $(PYTEST) -m "not slow" --durations 5

.PHONY: demo docs quick test test-lowest on-lowest test-versions bench validate

demo: $(VENV)/has-core
	$(BIN)/python docs/demo.py

# Any warning, such as a link to a missing heading, fails the build. Open build/site/index.html.
docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site

quick: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(QUICK)

test: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(PYTEST)

# What depends on the generation of ArviZ or XLA. Run it with PYTHON and VENV set for another interpreter.
test-versions: $(VENV)/has-dev
	$(PYTEST) -m "arviz or xla"

# The quick tests on the lowest versions that pyproject.toml allows. They get an environment of their own.
test-lowest:
	$(MAKE) VENV=.venv-lowest on-lowest

on-lowest: $(VENV)/has-lowest
	PYTHONPATH="$(CURDIR)" $(QUICK)

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.startup
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.rate_speed
	$(BIN)/python -m benchmarks.many
	$(BIN)/python -m benchmarks.amounts speed
	$(BIN)/python -m benchmarks.rivals
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.periods
	$(BIN)/python -m benchmarks.estimators_speed
	$(BIN)/python -m benchmarks.recursions

validate: $(VENV)/has-bench
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.rate_calibration
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.amounts
	$(BIN)/python -m benchmarks.amounts_calibration
	$(BIN)/python -m benchmarks.priors
	$(BIN)/python -m benchmarks.doubts
	$(BIN)/python -m benchmarks.checks
	$(BIN)/python -m benchmarks.estimators_tables
	$(BIN)/python -m benchmarks.estimators_noise
	$(BIN)/python -m benchmarks.rates
	$(BIN)/python -m benchmarks.many rates

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-lowest: pyproject.toml .ci/lowest.py | $(BIN)/python
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --requirement $(VENV)/lowest.txt
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter core,$*),,[$*])"
	touch $@
