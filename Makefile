PYTHON ?= python3
VENV ?= .venv
# "editable" runs the Python files of this clone, and "regular" is the install that users get.
INSTALL ?= editable

BIN := $(VENV)/bin
QMC := $(BIN)/qmc
INSTALLED := $(VENV)/installed-$(INSTALL)
PYTEST := $(BIN)/pytest -n 2 --dist loadfile
CPP_FILES := $(wildcard qmc_cli/native/*.cpp qmc_cli/native/*.hpp)
PACKAGE_FILES := $(sort $(shell find qmc_cli -type f ! -name '*.pyc' ! -name '*.so'))

.PHONY: demo test test-slow lint format check reference bench coverage sanitize install-check clean
.PHONY: always

demo: $(INSTALLED)
	$(QMC) generate sobol -d 3 -n 8
	$(QMC) generate sobol -d 8 -n 256 --seed 1 | $(QMC) discrepancy
	$(QMC) integrate 'exp(x1 * x2)' --seed 1
	$(QMC) compare builtin:keister -d 6 --seed 1

test: $(INSTALLED) $(VENV)/extra-dev
	$(PYTEST) -m 'not slow'

test-slow: $(INSTALLED) $(VENV)/extra-dev
	$(PYTEST) -m slow

lint: $(INSTALLED) $(VENV)/extra-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/clang-format --dry-run --Werror $(CPP_FILES)
	$(BIN)/mypy

format: $(VENV)/extra-dev
	$(BIN)/ruff check --quiet --fix-only
	$(BIN)/ruff format
	$(BIN)/clang-format -i $(CPP_FILES)

check: lint test test-slow

reference: $(INSTALLED)
	$(BIN)/python tests/reference.py > docs/reference/commands.md

# ONLY names some of: peers, star, scaling, designs, thinning, workers, sensitivity, accuracy,
# published.
bench: $(VENV)/installed-regular $(VENV)/extra-bench
	$(BIN)/python tests/benchmarks/run.py $(ONLY)

# ONLY names one of: coverage (of means), statistics, adaptive, conditions.
coverage: $(INSTALLED) $(VENV)/extra-dev
	$(BIN)/python tests/benchmarks/run.py $(or $(ONLY),coverage statistics adaptive conditions)

# GCC on Linux. Python itself is not instrumented, so the runtimes are preloaded.
sanitize:
	$(MAKE) VENV=.venv-sanitize BUILD_FLAGS=--config-settings=cmake.define.QMC_SANITIZE=ON \
		.venv-sanitize/installed-regular .venv-sanitize/extra-dev
	LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 .venv-sanitize/bin/pytest -n 2 --dist loadfile \
		--ignore tests/cli/test_process.py --ignore tests/engine/execution --ignore tests/test_docs.py \
		--ignore tests/engine/integrands/loading --ignore tests/engine/integrands/programs

install-check:
	PYTHON=$(PYTHON) bash tests/install_check.sh

clean:
	rm -rf .venv .venv-sanitize build dist examples/out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Both kinds of install share one build folder, so only the C++ files that changed are compiled.
PIP_INSTALL = $(BIN)/python -m pip install --quiet --no-build-isolation \
	--config-settings=build-dir=$(VENV)/build $(BUILD_FLAGS)

$(VENV)/installed-regular: $(PACKAGE_FILES) $(VENV)/file-list $(VENV)/build-tools
	rm -f $(VENV)/installed-*
	$(PIP_INSTALL) .
	touch $@

# An edit to a Python file needs no install, but adding, moving or deleting a file does.
$(VENV)/installed-editable: $(CPP_FILES) qmc_cli/native/CMakeLists.txt $(VENV)/file-list $(VENV)/build-tools
	rm -f $(VENV)/installed-*
	$(PIP_INSTALL) --editable .
	touch $@

$(VENV)/file-list: always | $(BIN)/python
	@echo $(PACKAGE_FILES) | cmp -s - $@ || echo $(PACKAGE_FILES) > $@

# Installs the list of requirements that stands under the given keys of pyproject.toml.
define install-listed
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))$(1), sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet -r $@.txt $(2)
	touch $@
endef

$(VENV)/build-tools: pyproject.toml | $(BIN)/python
	$(call install-listed,['build-system']['requires'],cmake ninja)

$(VENV)/extra-%: pyproject.toml | $(BIN)/python
	$(call install-listed,['project']['optional-dependencies']['$*'])
