PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests start many interpreters, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test lint bench wheel-check lowest-check newest-check windows-check arm-check site clean

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# lotsweep alone, for the demo.
$(VENV)/installed-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# With the tools for development, and the peers of the benchmarks.
$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv  # pip takes minutes over so many packages
	$(BIN)/python -m uv pip install --quiet --python $(BIN)/python --editable ".[dev]"
	touch $@ $(VENV)/installed-base

demo: $(VENV)/installed-base
	$(BIN)/lotsweep solve --base paper
	$(BIN)/lotsweep run sweeps/demo.toml demo.zarr --overwrite
	$(BIN)/lotsweep summarize demo.zarr profit --by first_credit_days
	$(BIN)/lotsweep report demo.zarr --output demo.html
	@echo "Open demo.html in a browser."

docs: $(VENV)/installed
	$(BIN)/python -m tools.reference

site: $(VENV)/installed
	rm -rf build/manual
	mkdir -p build/manual/benchmarks
	cp -R README.md CHANGELOG.md CITATION.cff data docs notebooks sweeps build/manual
	cp benchmarks/results.md build/manual/benchmarks
	$(BIN)/mkdocs build

test: $(VENV)/installed
	$(BIN)/python -m pytest $(if $(LOTSWEEP_TEST_EVERYTHING),,-m "not slow") \
		--numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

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

newest-check: $(VENV)/installed
	bash .ci/check-newest $(BIN)/python

windows-check arm-check: %-check: $(VENV)/installed
	bash .ci/check-emulated $(BIN)/python $*

clean:
	rm -rf $(VENV) .tools demo.zarr demo.html build dist
