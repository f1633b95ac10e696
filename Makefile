# Each target sets up the virtual environment that it needs. They need Python 3.11 or later.
PYTHON ?= python3
DEV = .venv/bin

.PHONY: demo test lint test-install test-slow mutants bench bench-quick

# $(call environment,FOLDER,REQUIREMENT)
environment = $(PYTHON) -m venv $(1) && $(1)/bin/pip install --quiet --editable '$(2)' && touch $@

.venv-demo/ready: pyproject.toml
	$(call environment,.venv-demo,.)

.venv/ready: pyproject.toml
	$(call environment,.venv,.[dev])

.venv-bench/ready: pyproject.toml
	$(call environment,.venv-bench,.[bench])

.venv-mutants/ready: pyproject.toml
	$(call environment,.venv-mutants,.[mutants])

demo: .venv-demo/ready
	.venv-demo/bin/subquad count hardcore torus:1000x1000
	@echo "For comparison, Baxter's hard-square constant gives ln Z = 407495.1013."

lint: .venv/ready
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

test: lint
	$(DEV)/pytest -q -n 2 --dist loadfile

# Installs a wheel, a git URL and two outside plugins into clean environments.
test-install: .venv/ready
	bash tests/install.sh $(DEV)/python

test-slow: .venv/ready
	$(DEV)/pytest -q -m slow

# Mutates the files in tests/proofs/mutants.toml. ONLY=means.py picks some by the end of their path.
mutants: .venv-mutants/ready
	.venv-mutants/bin/python tests/proofs/mutants.py $(ONLY)

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks

bench-quick: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks --quick
