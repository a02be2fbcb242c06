PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
DEMO_BIN := build/venv/bin
DEMO_READY := build/venv/ready
RELEASE_0_1 := build/release-0.1/venv/bin/python
DEMO := $(DEMO_BIN)/lotbook --db build/demo.db
CHECK_PYTHON = $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lotbook needs Python 3.11 or later: try make PYTHON=python3.11")'

.PHONY: demo quick test bench lint lock clean

demo: $(DEMO_READY)
	@rm -f build/demo.db
	@$(DEMO) load fixtures/anz fixtures/tng > build/demo.log
	@printf '\nANZ: 1,000 bought for 30,000 and nine dividends reinvested, at 2011-12-31\n\n'
	@$(DEMO) holdings --account ANZ-SAMPLE --by parcel --as-of 2011-12-31 --strict
	@printf '\nTNG: 1,000 bought for 550 and all that came of them, at 2011-12-31\n\n'
	@$(DEMO) holdings --account TNG-SAMPLE --by parcel --as-of 2011-12-31 --strict
	@printf "\nBTV's basis is negative because EDI's methodology lets a capital return take it below nil.\n"
	@printf 'The book is build/demo.db. Try: $(DEMO) tax\n'

# For daily work: the linters, the worked cases and the docs' examples. It needs no browser or server.
quick: lint
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 --exitfirst \
		tests/cases tests/interfaces/test_docs.py tests/projections/test_samples.py

test: lint
	@$(BIN)/python -m compileall -q ledger projections lotbook  # many tests start a process
	$(BIN)/pytest --numprocesses auto --maxprocesses 4
	@$(BIN)/python -m tests.support.chromium
	@$(BIN)/python -m tests.support.postgres

bench: $(READY) $(RELEASE_0_1)
	LOTBOOK_0_1=$(CURDIR)/$(RELEASE_0_1) $(BIN)/python benchmarks/real_books.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/adjust.py
	$(BIN)/python benchmarks/basket.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The developers' environment, with every extra and the test tools.
$(READY): pyproject.toml requirements.txt
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@

# The demo's environment, with only the runtime dependencies, at their pinned versions.
$(DEMO_READY): pyproject.toml requirements.txt
	@$(CHECK_PYTHON)
	$(PYTHON) -m venv build/venv
	$(DEMO_BIN)/python -m pip install --quiet --constraint requirements.txt --editable .
	@touch $@

# Release 0.1, from this repository's history, for the benchmarks to run beside.
$(RELEASE_0_1):
	mkdir -p build/release-0.1/source
	git archive 8d717ca | tar -x -C build/release-0.1/source
	$(PYTHON) -m venv build/release-0.1/venv
	$@ -m pip install --quiet --constraint build/release-0.1/source/requirements.txt build/release-0.1/source

# Needs uv. Run it after changing a dependency in pyproject.toml.
lock:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt

clean:
	rm -rf .venv build dist
