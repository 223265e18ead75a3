# Each target builds the virtual environment it needs. ARGS goes to the command.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
QUIX := $(VENV)/quix

.PHONY: demo stack test findings faults soak lint bench clean

demo: $(VENV)/.demo
	@$(BIN)/tierflow-sim demo $(ARGS)

stack: $(VENV)/.demo
	@$(BIN)/tierflow-sim stack $(ARGS)

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

findings: $(VENV)/.test
	$(BIN)/pytest -m findings --numprocesses 2 --dist worksteal $(ARGS)

faults: $(VENV)/.test
	$(BIN)/pytest -m long $(ARGS)

soak: $(VENV)/.test
	$(BIN)/pytest -m soak --capture no --timeout 0 tests/soak $(ARGS)

lint: $(VENV)/.lint $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.test $(QUIX)/.installed
	@$(BIN)/tierflow-sim bench --quix-python $(QUIX)/bin/python $(ARGS)

clean:
	rm -rf $(VENV)

# Quix Streams pins an older Kafka client, so it cannot share Tierflow's environment.
$(QUIX)/.installed: | $(BIN)/python
	$(PYTHON) -m venv $(QUIX)
	$(QUIX)/bin/python -m pip install --quiet quixstreams==3.28.1
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tierflow needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The stamp .NAME says that the extra NAME is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
