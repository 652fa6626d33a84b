PYTHON ?= python3
CORES ?= 8
BIN := .venv/bin
READY := .venv/.ready

.PHONY: all setup test test-cluster bench lint

all: $(READY)
	$(BIN)/snakemake --cores $(CORES)

setup: $(READY)

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

# Needs root and Debian's slurmctld, slurmd, slurm-client and munge.
test-cluster: $(READY)
	$(BIN)/pytest -m cluster

bench: $(READY)
	$(BIN)/python benchmarks/speed.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[cluster,dev,peers]'
	touch $@
