BIN := .venv/bin
# How many cases of each test run on 3 ranks; 0 for all.
CASES := 2
# What test-quick leaves out: studies, and tests that mostly wait for other processes.
SLOW := demos application/test_worked_cases.py models/coupling/test_methods.py solvers/strategies \
	forms/test_form_cache.py test_extension.py test_launch.py

export PATH := $(CURDIR)/$(BIN):$(PATH)
# Ranks already fill the cores.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1

.PHONY: setup demo test test-quick lint bench

setup:
	@bash scripts/setup.sh

demo: setup
	$(BIN)/mpirun -n 2 $(BIN)/python demos/sliding_block.py

test: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile
	$(BIN)/mpirun -n 3 $(BIN)/python -m pytest -m "not serial" --cases $(CASES)

test-quick: setup
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --cases 1 $(SLOW:%=--ignore tests/%)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python -m mypy

bench: setup
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-build-isolation \
		--constraint constraints.txt --editable ".[peers]"
	$(BIN)/python benchmarks/run.py
