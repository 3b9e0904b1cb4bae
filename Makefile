PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests start many interpreters, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test lint bench wheel-check lowest-check clean

$(VENV)/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/lotsweep solve --base paper
	$(BIN)/lotsweep run sweeps/demo.toml demo.zarr --overwrite
	$(BIN)/lotsweep summarize demo.zarr profit --by first_credit_days

docs: $(VENV)/installed
	$(BIN)/python -m tools.reference

test: $(VENV)/installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(BENCH)

wheel-check: $(VENV)/installed
	bash .ci/check-wheel $(BIN)/python

lowest-check: $(VENV)/installed
	bash .ci/check-lowest $(BIN)/python

clean:
	rm -rf $(VENV) .tools demo.zarr build dist
