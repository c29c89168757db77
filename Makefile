# Each target first installs what it needs into .venv.

# What `make run` passes to tssqkp, as in: make run ARGS="method=exact n=25"
ARGS ?= method=epha n=20 omega=100 -m
# The extras that `make test` and `make lint` install. Tests of a missing extra are skipped.
EXTRAS ?= dev slurm scip

SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))
PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$python -c '$(SUPPORTED)' 2>/dev/null && echo $$python && break; done)

BIN := .venv/bin
comma := ,
EXTRA_LIST := $(subst $() ,$(comma),$(strip $(EXTRAS)))
WITH_EXTRAS := .venv/installed-$(EXTRA_LIST)

.PHONY: run conf kernels test lint

run: .venv/installed
	$(BIN)/python -m tssqkp $(ARGS)

conf: .venv/installed
	$(BIN)/python -m tools.write_conf

# The kernels are compiled first, or each of pytest's processes would compile them.
kernels: $(WITH_EXTRAS)
	$(BIN)/python -c 'import tssqkp; tssqkp.NativeSolver().prepare(print)'

test: kernels
	$(BIN)/python -m pytest --numprocesses=logical --maxprocesses=4 --dist=loadfile --no-loadscope-reorder --durations=25

# What mypy infers for the entries of a named tuple depends on the order of its sets, which the seed fixes.
lint: $(WITH_EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONHASHSEED=1 $(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(or $(PYTHON),$(error tssqkp needs Python 3.11 to 3.14. Install one, or set PYTHON to its path)) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

$(WITH_EXTRAS): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[$(EXTRA_LIST)]'
	touch $@ .venv/installed
