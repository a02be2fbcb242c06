PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
DEMO := $(BIN)/lotbook --db build/demo.db

.PHONY: demo test bench lint lock clean

demo: $(READY)
	@mkdir -p build && rm -f build/demo.db
	@$(DEMO) load fixtures/anz fixtures/tng > build/demo.log
	@printf '\nANZ: 1,000 bought for 30,000 and nine dividends reinvested, at 2011-12-31\n\n'
	@$(DEMO) holdings --account ANZ-SAMPLE --by parcel --as-of 2011-12-31 --strict
	@printf '\nTNG: 1,000 bought for 550 and all that came of them, at 2011-12-31\n\n'
	@$(DEMO) holdings --account TNG-SAMPLE --by parcel --as-of 2011-12-31 --strict
	@printf '\nThe book is build/demo.db. Try: $(DEMO) tax\n'

test: lint
	@$(BIN)/python -m compileall -q ledger projections lotbook  # many tests start a process
	$(BIN)/pytest --numprocesses auto --maxprocesses 4
	@$(BIN)/python -m tests.support.chromium
	@$(BIN)/python -m tests.support.postgres

bench: $(READY)
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/adjust.py
	$(BIN)/python benchmarks/basket.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lotbook needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	@touch $@

# Needs uv. Run it after changing a dependency in pyproject.toml.
lock:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.txt

clean:
	rm -rf .venv build dist
