PYTHON ?= python3
CORES ?= all
CONDA ?= micromamba
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: run test test-slow lint bench calibration paper slurm wheel conda lowest

# Analyse the example cohorts.
run: $(INSTALLED)
	$(BIN)/snakemake --cores $(CORES)

# The tests marked `slow` run the workflow end to end, or a method on many data sets. .ci/run runs them too.
test: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile -ra -m "not slow"

test-slow: $(INSTALLED)
	$(BIN)/pytest --numprocesses 2 --dist loadfile -ra -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/snakefmt --check Snakefile workflow studies/*.smk
	$(BIN)/snakemake --lint

# Time the engine beside adelie and R's glmnet. `make bench ONLY=paths` runs one part.
bench: $(INSTALLED) .venv-adelie/.installed .venv-glmnet/.installed
	ADELIE_PYTHON=.venv-adelie/bin/python RSCRIPT=.venv-glmnet/bin/Rscript $(BIN)/python -m benchmarks $(ONLY)

# The simulation studies. Calibration ends with the q-values beside IPSS.
calibration: $(INSTALLED) .venv-ipss/.installed
	$(BIN)/snakemake $@ --cores $(CORES)
	IPSS_PYTHON=.venv-ipss/bin/python $(BIN)/python -m benchmarks.ipss_peer

paper: $(INSTALLED)
	$(BIN)/snakemake $@ --cores $(CORES)

# Start a two-node Slurm (as root), kill a node during a job, and compare the results with a local run's.
slurm: $(INSTALLED)
	PATH="$(CURDIR)/$(BIN):$$PATH" bash tests/installation/slurm.sh

# Install from a wheel and from a git URL, each in a clean environment, and use the `mfdr` command.
wheel: $(INSTALLED)
	PATH="$(CURDIR)/$(BIN):$$PATH" bash tests/installation/wheel.sh

# Run with `--sdm conda`, from the checkout and from a wheel.
conda: $(INSTALLED)
	PATH="$(CURDIR)/$(BIN):$$PATH" bash tests/installation/conda.sh

# Run the examples on the lowest versions that pyproject.toml allows.
lowest: $(INSTALLED)
	PATH="$(CURDIR)/$(BIN):$$PATH" bash tests/installation/lowest.sh

# Each job is a new process, so the package is byte-compiled here, even where Python is told to keep no caches.
$(INSTALLED): envs/requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement envs/requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q mfdr_engine
	touch $@

# Debian's glmnet is years old, and its Cox fits are several times slower than today's.
.venv-glmnet/.installed:
	@command -v $(CONDA) >/dev/null || { echo "make bench installs glmnet with micromamba. Install that, or give CONDA=conda." >&2; exit 1; }
	$(CONDA) create --yes --quiet --prefix $(CURDIR)/.venv-glmnet --override-channels --channel conda-forge "r-glmnet>=5" r-survival
	touch $@

# Each other peer has an environment of its own.
.venv-%/.installed: envs/%.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet --requirement $<
	touch $@
