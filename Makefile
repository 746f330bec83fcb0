VENV := .venv
READY := $(VENV)/.ready
RUN := PATH="$(CURDIR)/$(VENV)/bin:$$PATH"
PACKAGES := app estimators mesh oed
WEB := app/output/web
DENO := DENO_NO_UPDATE_CHECK=1 deno
RANKS ?= 8

.PHONY: demo test setup lint bench clean

demo: $(READY)
	$(RUN) mpirun -n $(RANKS) python scripts/eval_design.py \
		examples/designs/lattice35.csv examples/designs/walls35.csv

test: $(READY)
	$(RUN) python -m pytest -n 2 --dist loadfile $(ARGS)

setup: $(READY)

lint: $(READY)
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) $(DENO) lint $(WEB)/*.js
	$(RUN) $(DENO) fmt --check --line-width=100 $(WEB)/*.js
	$(RUN) mypy
	$(RUN) lint-imports --no-cache

bench: $(READY)
	$(RUN) python -m compileall -q $(PACKAGES)
	$(RUN) python -m tests.benchmarks $(ARGS)

clean:
	rm -rf $(VENV) build dist *.egg-info

$(READY): requirements.txt pyproject.toml
	@test "$$(uname -sm)" = "Linux x86_64" || { \
		echo "The DOLFINx wheel is for Linux on x86-64. See docs/install.md for other systems." >&2; \
		exit 1; }
	@command -v $(firstword $(CC)) >/dev/null || { \
		echo "plumetrace needs a C compiler: install gcc, or name one in CC." >&2; exit 1; }
	@test -x $(VENV)/bin/pip || { \
		python=$$(PYTHON="$(PYTHON)" sh scripts/find_python.sh) && "$$python" -m venv $(VENV); }
	$(VENV)/bin/python -m pip install --quiet -r requirements.txt
	$(VENV)/bin/python -m pip install --quiet --no-deps --no-build-isolation -e .
	$(VENV)/bin/python -m compileall -q $(PACKAGES)
	@touch $@
