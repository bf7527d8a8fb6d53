PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= plots,cluster,frames,arviz
OUT ?= out
BIN := $(VENV)/bin

.PHONY: help install example test lint

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-12s %s\n", $$1, $$2}' Makefile

install: $(VENV)/installed ## Create .venv with wgjax, its extras and the test tools

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("wgjax needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet 'pip>=25.1'
	$(BIN)/python -m pip install --quiet --editable '.[$(EXTRAS)]' --group dev
	@touch $@

example: install ## Analyse a real life test and the 2017 paper's sample, with a report
	$(BIN)/wgjax fit experiments/data/insulating_fluid_34kv_progressive.csv
	@mkdir -p $(OUT)
	$(BIN)/wgjax fit experiments/data/elsayed_2017.csv --prior 1.5,1,2,1 --report $(OUT)/report.html

test: install ## Run the tests
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: install ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
