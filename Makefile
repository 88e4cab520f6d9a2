PYTHON ?= python3
CORES ?= all
OPTIONS := $(if $(CONFIG),--configfile "$(CONFIG)")
BIN := .venv/bin
READY := .venv/.ready
# The first release, which benchmarks compare with.
BEFORE := eea8d54

.PHONY: run install report test lint bench reference lock minimums

run: $(READY)  ## Run the studies of config/config.yaml
	$(BIN)/snakemake --cores $(CORES) $(OPTIONS)

install: $(READY)

report: run  ## Put all figures and tables into results/report.html
	$(BIN)/snakemake --report results/report.html $(OPTIONS)

test: $(READY)
	$(BIN)/python -m compileall -q epiflow
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow

bench: $(READY) .venv-bench/.ready .venv-before/.ready  ## Time epiflow; needs Linux, git and g++
	$(BIN)/python benchmarks/compare.py
	$(BIN)/python benchmarks/sweeps.py

reference: $(READY)  ## Regenerate the JSON Schemas and the key tables, and record the template
	$(BIN)/python docs/make_reference.py
	$(BIN)/python -c 'from epiflow.workflow import template; template.record_maintained_files()'

lock:  ## Pin the newest versions that pyproject.toml allows; needs uv
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --upgrade \
		--no-header --no-annotate --quiet --output-file requirements.txt

minimums:  ## Run a small project under the oldest versions that pyproject.toml allows; needs uv
	venv=$$(mktemp -d) && trap 'rm -rf "$$venv"' EXIT && \
	uv venv --quiet --python 3.11 "$$venv" && \
	uv pip install --quiet --python "$$venv" --editable . hatchling hypothesis pytest \
		$$(sed -n 's/^    "\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml) && \
	"$$venv/bin/pytest" tests/test_project_files.py -k minimal_project

# Bytecode is compiled up front: without it, every job would pay to compile its imports.
$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"epiflow needs Python 3.11 or later; try: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --compile --no-deps --requirement requirements.txt --editable .
	$(BIN)/python -m compileall -q epiflow
	touch $@

.venv-bench/.ready: benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --requirement $<
	touch $@

.venv-before/.ready:
	mkdir -p .venv-before/source
	git archive $(BEFORE) | tar -x -C .venv-before/source
	$(MAKE) -C .venv-before/source install
	touch $@
