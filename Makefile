# Each target builds the virtual environment it needs. ARGS goes to the command.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo stack test faults lint bench clean

demo: $(VENV)/.demo
	@$(BIN)/tierflow-sim demo $(ARGS)

stack: $(VENV)/.demo
	@$(BIN)/tierflow-sim stack $(ARGS)

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

faults: $(VENV)/.test
	$(BIN)/pytest -m long $(ARGS)

lint: $(VENV)/.lint $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.demo
	@$(BIN)/tierflow-sim bench $(ARGS)

clean:
	rm -rf $(VENV)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tierflow needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# The stamp .NAME says that the extra NAME is installed.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@
