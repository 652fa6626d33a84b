PYTHON ?= python3
CORES ?= 8
BIN := .venv/bin
READY := .venv/.ready
NEW_ENOUGH := 'import sys; sys.exit(sys.version_info < (3, 11))'

.PHONY: all setup smoke site test test-slow test-cluster test-other-cpu bench lint

all: $(READY)
	$(BIN)/snakemake --cores $(CORES)

setup: $(READY)

smoke: $(READY)
	$(BIN)/snakemake --cores $(CORES) --configfile config/smoke.yaml --directory smoke

# A broken link fails it.
site: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site . site

test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

test-slow: $(READY)
	$(BIN)/pytest -m slow --numprocesses 2 --dist loadgroup

# Needs root and Debian's slurmctld, slurmd, slurm-client and munge.
test-cluster: $(READY)
	$(BIN)/pytest -m cluster

# No test may hang on how the CPU rounds.
test-other-cpu: export NUMBA_CPU_NAME = haswell
test-other-cpu: export NUMBA_CPU_FEATURES = +avx2,+fma
test-other-cpu: export NPY_DISABLE_CPU_FEATURES = X86_V4 AVX512_ICL AVX512_SPR
test-other-cpu: export OPENBLAS_CORETYPE = Haswell
test-other-cpu: test

bench: $(READY)
	$(BIN)/python benchmarks/speed.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

$(READY): pyproject.toml constraints.txt
	@$(BIN)/python -c $(NEW_ENOUGH) 2>/dev/null || { \
	    $(PYTHON) -c $(NEW_ENOUGH) || { \
	        echo "pwcore needs Python 3.11 or newer; try: make PYTHON=python3.11" >&2; exit 1; }; \
	    $(PYTHON) -m venv --clear .venv; }
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[cluster,dev,instruments,peers,site]'
	touch $@
