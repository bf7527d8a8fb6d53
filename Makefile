PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= plots,cluster,frames,arviz
PEERS ?= yes
OUT ?= out
TURN ?= $(shell git rev-list --count HEAD)
SHARES ?= 16
BIN := $(VENV)/bin

.PHONY: help install example test test-quick test-share test-long test-limits test-slow test-gpu gpu-check lint docs gallery paper paper-quick coverage plans accelerated compound decisions quick-path bench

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
	@mkdir -p $(OUT)
	$(BIN)/wgjax fit experiments/data/insulating_fluid_34kv_progressive.csv --model weibull
	$(BIN)/python -m experiments.example_figure $(OUT)/fit.png
	$(BIN)/wgjax fit experiments/data/elsayed_2017.csv --report $(OUT)/report.html

test: install ## Run the tests
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

test-quick: install ## Run a few tests of every layer, in about two minutes
	$(BIN)/python -m pytest -q -n 2 --dist loadfile --quick

test-share: install ## Run the share of the long and limit tests whose turn it is at this commit
	$(BIN)/python -m pytest -q -n 2 -m 'long or limits' --share $(or $(TURN),0)/$(SHARES)

test-long: install ## Fit thousands of samples of every family, and run the tests that compile longest
	$(BIN)/python -m pytest -q -n 2 -m long

test-limits: install ## Check the largest sizes that the manual allows against independent answers
	$(BIN)/python -m pytest -q -n 2 -m limits

test-slow: install ## Run the rest of CI's tests, and the README's short walk-throughs from a new wheel
	$(BIN)/python -m pytest -q -n 2 -m 'slow and not long'

docs: install ## Build the manual as a searchable site in out/docs; a warning is an error
	$(BIN)/python -m pip install --quiet --group docs
	PATH="$(abspath $(BIN)):$$PATH" sphinx-build --quiet --fresh-env --fail-on-warning $(SPHINX) --doctree-dir $(OUT)/doctrees docs $(OUT)/docs

gallery: ## The same, with every tutorial run, and its output and pictures in place
	$(MAKE) docs SPHINX='--define nb_execution_mode=force'

lint: install ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-gpu: install ## Compare GPU with CPU results; first install the cuda12 or cuda13 extra
	$(BIN)/python -m pytest -q -m gpu

# With the CUDA plugin JAX looks for a card at every start, so it gets an environment of its own.
gpu-check: $(VENV)-gpu/installed ## Compile every kernel for an A100 and an H100, and count launches; needs no GPU
	JAX_PLATFORMS=cpu TF_CPP_MIN_LOG_LEVEL=3 $(VENV)-gpu/bin/python -m experiments.gpu $(OUT) $(CASES)

$(VENV)-gpu/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-gpu
	$(VENV)-gpu/bin/python -m pip install --quiet 'pip>=25.1'
	$(VENV)-gpu/bin/python -m pip install --quiet --editable '.[plots]' --group gpu-check
	@touch $@

paper: install ## Reproduce both papers at full size, in out/paper
	$(BIN)/python -m experiments.paper_examples $(OUT)/paper
	$(BIN)/wgjax study experiments/paper.toml --out $(OUT)/paper/study
	$(BIN)/python -m experiments.paper_study $(OUT)/paper/study

paper-quick: install ## A small version of make paper
	$(BIN)/python -m experiments.paper_examples $(OUT)/paper-quick --quick
	$(BIN)/wgjax study experiments/paper_quick.toml --out $(OUT)/paper-quick/study
	$(BIN)/python -m experiments.paper_study $(OUT)/paper-quick/study

coverage: install ## Measure every interval's coverage on the published plans, and calibration on others
	$(BIN)/wgjax study experiments/coverage.toml --out $(OUT)/coverage/study
	$(BIN)/python -m experiments.coverage $(OUT)/coverage/study
	$(BIN)/python -m experiments.calibration $(OUT)/coverage
	$(BIN)/python -m experiments.many_failures $(OUT)/coverage

plans: install ## Compare the stopping rules in a study, and draw them
	$(BIN)/wgjax study experiments/plans.toml --out $(OUT)/plans/study
	$(BIN)/python -m experiments.plans $(OUT)/plans/study

accelerated: install ## Measure the coverage of the bounds from an accelerated test
	$(BIN)/python -m experiments.accelerated $(OUT)/accelerated

compound: install ## Measure how often the B10 life's interval misses, for each compound life
	$(BIN)/python -m experiments.compound $(OUT)/compound

decisions: install ## Measure the size of compare's tests, and the level of a fleet's interval
	$(BIN)/python -m experiments.decisions $(OUT)/decisions

quick-path: install ## Hold the quick fits of replicates to the full search, on ten families
	$(BIN)/python -m experiments.quick_path $(OUT)

# The peers pin versions of their own, so they get an environment of their own. None is needed.
bench: $(VENV)-bench/installed ## Time each device, and R, Numba and others if present; see docs/reference/performance.md
	$(VENV)-bench/bin/python -m experiments.bench $(OUT) $(PARTS) $(if $(BASELINE),--baseline $(BASELINE)) $(if $(DATA),--data $(DATA))

$(VENV)-bench/installed: pyproject.toml
	$(MAKE) install VENV=$(VENV)-bench
	$(if $(PEERS),-$(VENV)-bench/bin/python -m pip install --quiet --group bench)
