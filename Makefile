PYTHON ?= python3
BIN := .venv/bin

.PHONY: example setup test lint bench

example: setup
	$(BIN)/axiomatic check $(or $(FILE),litmus/shapes/MP+wmb+rmb.litmus)

# Compiled ahead, as pip would: start-up is twice as slow where Python may not write its bytecode.
setup: .venv/.ready
	@$(BIN)/python -m compileall -q axiomatic

.venv/.ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

test: setup
	$(BIN)/pytest --quiet --numprocesses auto

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict axiomatic

# For example: make bench ARGS='--genmc genmc --programs Dat3M --batch my-tests'
bench: setup
	$(BIN)/python benchmarks/run.py $(ARGS)
