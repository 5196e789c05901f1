PYTHON ?= python3
CONFIG ?= config/config.yaml
BIN := .venv/bin

.PHONY: run test lint paper gallery benchmark schema pins

run: .venv/ready
	$(BIN)/koopx run "$(CONFIG)"

test: .venv/ready
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

paper: .venv/ready
	$(BIN)/koopx run config/paper.yaml

gallery: paper
	$(BIN)/python docs/make_gallery.py

benchmark: .venv/ready
	$(BIN)/pip install --quiet --constraint requirements.txt --editable ".[benchmark]"
	$(BIN)/python -m benchmarks $(ONLY)

schema: .venv/ready
	$(BIN)/python -m koopx._config.schema > workflow/schemas/config.schema.json

# Needs uv.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" --quiet --output-file requirements.txt

.venv/ready: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	touch $@
