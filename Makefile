PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test notebooks docs clean

demo: $(VENV)/.base
	$(BIN)/pce-econ demo

# Each test process gets one BLAS thread, since the processes already fill the cores.
test: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile

notebooks: $(VENV)/.test
	$(BIN)/python notebooks/run.py $(ARGS)

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

# Also empties Numba's cache.
clean:
	find pce_econ tests benchmarks -name __pycache__ -prune -exec rm -rf {} +
	rm -rf site dist .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
