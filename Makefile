PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGE := pyproject.toml $(shell find qmc_cli -type f ! -name '*.pyc' ! -name '*.so')
QMC := $(BIN)/qmc

.PHONY: demo test lint check reference bench coverage sanitize install-check clean

demo: $(VENV)/installed
	$(QMC) generate sobol -d 3 -n 8
	$(QMC) generate sobol -d 8 -n 256 --seed 1 | $(QMC) discrepancy
	$(QMC) integrate 'exp(x1 * x2)' --seed 1
	$(QMC) compare builtin:keister -d 6 --seed 1

test: $(VENV)/installed $(VENV)/extra-dev
	$(BIN)/pytest -n 2 --dist loadfile

lint: $(VENV)/installed $(VENV)/extra-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

check: lint test

reference: $(VENV)/installed
	$(BIN)/python tests/reference.py > docs/reference.md

# ONLY names some of: peers, star, scaling, designs, thinning, workers, sensitivity, accuracy.
bench: $(VENV)/installed $(VENV)/extra-bench
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

# ONLY names one of: coverage (of means), statistics, adaptive.
coverage: $(VENV)/installed $(VENV)/extra-dev
	$(BIN)/python tests/benchmarks/run.py $(or $(ONLY),coverage statistics adaptive)

# GCC on Linux. Python itself is not instrumented, so the runtimes are preloaded.
sanitize:
	$(MAKE) VENV=.venv-sanitize BUILD_FLAGS=--config-settings=cmake.define.QMC_SANITIZE=ON \
		.venv-sanitize/installed .venv-sanitize/extra-dev
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 .venv-sanitize/bin/pytest -n 2 --dist loadfile \
		--ignore tests/cli/test_process.py --ignore tests/engine/execution --ignore tests/test_docs.py

install-check:
	PYTHON=$(PYTHON) bash tests/install_check.sh

clean:
	rm -rf .venv .venv-sanitize build dist examples/out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# A real install, not an editable one, so that what is tested is what users get.
$(VENV)/installed: $(PACKAGE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(BUILD_FLAGS) .
	touch $@

$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet -r $@.txt
	touch $@
