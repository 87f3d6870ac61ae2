# `make reproduce` and `make test` each do their own set-up. docs/install.md says what that is.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The tests start Python hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce test lint pytest check-wheel check-git docs examples install develop pins

reproduce: install
	$(BIN)/rbridge reproduce dpc --out results/dpc $(if $(REPLICATES),--replicates $(REPLICATES))

# The checks before pytest use one core each.
test: develop
	@$(MAKE) --no-print-directory -j2 check-wheel lint docs
	@$(MAKE) --no-print-directory pytest

lint: develop
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	Rscript scripts/lint.R

pytest: develop
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

check-wheel check-git: check-%: develop
	PYTHON=$(abspath $(BIN))/python sh scripts/check_install.sh $*

docs: develop
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

examples: develop
	$(BIN)/python scripts/manual.py

install:
	@PYTHON=$(PYTHON) sh scripts/set_up_system.sh run
	@PYTHON=$(PYTHON) sh scripts/set_up_python.sh $(VENV)

develop:
	@PYTHON=$(PYTHON) sh scripts/set_up_system.sh test
	@PYTHON=$(PYTHON) sh scripts/set_up_python.sh $(VENV) bayes,cluster,dev

pins: develop
	sh scripts/write_constraints.sh $(VENV)
	Rscript scripts/write_renv_lock.R
	$(BIN)/python scripts/write_reference_values.py
