PYTHON ?= python3
CONFIG ?= config/config.yaml
BIN := .venv/bin
# Workers start far apart in the suite, so that they seldom compile the same kernels.
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test test-slow test-lowest soak lint paper gallery tutorial docs benchmark schema pins

run: .venv/runs
	$(BIN)/koopx run "$(CONFIG)"

test: .venv/ready
	$(BIN)/pytest $(PARALLEL) -m "not slow"

test-slow: .venv/ready
	$(BIN)/pytest $(PARALLEL) -m slow

# The oldest versions that pyproject.toml allows, in an environment of their own.
test-lowest: .venv/ready
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable ".[test]"
	build/lowest/bin/pytest $(PARALLEL)

soak: .venv/ready
	$(BIN)/python -m tests.kills 200

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

paper: .venv/runs
	$(BIN)/koopx run config/paper.yaml

gallery: run paper
	$(BIN)/koopx run config/flows.yaml
	$(BIN)/python docs/make_gallery.py

tutorial: .venv/ready
	$(BIN)/python docs/make_tutorial.py

# The site, in build/site/index.html. Any warning fails the build.
docs: .venv/ready
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site

benchmark: .venv/ready
	$(BIN)/pip install --quiet --constraint requirements.txt --editable ".[benchmark]"
	$(BIN)/python -m benchmarks $(ONLY)

schema: .venv/ready
	$(BIN)/python -m koopx._config.schema > workflow/schemas/config.schema.json

# Needs uv.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" --quiet --output-file requirements.txt

.venv/runs: requirements.txt pyproject.toml
	@echo "Installing koopx and the libraries that it needs into .venv. This takes a few minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --constraint requirements.txt --editable .
	@touch $@

.venv/ready: requirements.txt pyproject.toml
	@echo "Installing koopx and the developer tools into .venv. This takes a few minutes."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	@touch .venv/runs $@
