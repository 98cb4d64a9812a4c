# Needs only Python 3.11 or later. Each target sets up its environment first.
PYTHON ?= python3
JOBS ?= 2
PICTURES ?= build/pictures
TESTS ?= tests --ignore tests/apps
BIN := .venv/bin
READY := .venv/.installed
BENCH_READY := .venv-bench/.installed
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q

.PHONY: figures originals test test-code test-notebooks check lint floors newest mutants lab html bench notebooks verdicts ledger doc-pictures lock

figures: $(READY)
	$(BIN)/python -m admmlib reproduce --jobs $(JOBS) $(ARGS)

# The only target that downloads pictures. MIRROR replaces the start of their addresses.
originals: $(READY)
	$(BIN)/python -m admmlib fetch-pictures "$(PICTURES)" $(if $(MIRROR),--mirror "$(MIRROR)")
	$(BIN)/python -m tools.originals "$(PICTURES)"
	$(BIN)/python -m tools.ledger

# The two long jobs take about the same time, and so keep two cores busy.
test: $(READY)
	$(MAKE) -k -j $(JOBS) lint test-code test-notebooks html

test-code: $(READY)
	$(PYTEST) tests --ignore tests/papers

test-notebooks: $(READY)
	$(PYTEST) --nbval --nbval-current-env notebooks tests/papers

check: lint
	$(PYTEST) -x -n 2 --dist loadfile -m "not slow" $(TESTS) $(ARGS)

# The lowest versions that pyproject.toml allows, or the newest, in an environment made afresh.
floors newest:
	$(PYTHON) -m venv --clear .venv-$@
	$(PYTHON) -m tools.versions $@ > .venv-$@/requirements.txt
	.venv-$@/bin/python -m pip install --quiet -r .venv-$@/requirements.txt -e .
	.venv-$@/bin/python -m admmlib reproduce --quick --jobs $(JOBS) --out build/$@
	OMP_NUM_THREADS=1 .venv-$@/bin/python -m pytest -q -n 2 --dist loadfile -m "not slow" tests

mutants: $(READY)
	$(BIN)/python -m pip install --quiet mutmut==3.10.0
	$(BIN)/python -m tools.mutate $(ARGS)

lint: $(READY)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/deptry admmlib

# JupyterLab is installed only when it is wanted. With it, every import of nbformat builds a
# parser for web addresses, which takes over a second.
lab: $(READY)
	$(BIN)/python -m pip install --quiet -c requirements.lock jupyterlab
	$(BIN)/python -m jupyterlab notebooks/tour.ipynb --notebook-dir=. $(ARGS)

html: $(READY)
	$(BIN)/python -m tools.site build/html

bench: $(BENCH_READY)
	.venv-bench/bin/python -m benchmarks --publish $(ARGS)

notebooks: $(READY)
	$(BIN)/python -m admmlib.papers.run.refresh $(ARGS)

verdicts: $(READY)
	$(BIN)/python -m admmlib reproduce --jobs $(JOBS) --out build/figures
	$(BIN)/python -m tools.verdicts build/figures

ledger: $(READY)
	$(if $(IMAGES),$(BIN)/python -m tools.originals "$(IMAGES)")
	$(BIN)/python -m tools.ledger

doc-pictures: $(READY)
	$(BIN)/python -m tools.draw docs/models/*.md

# Needs uv. The benchmarks' peers are locked apart, at the same versions of what they share.
COMPILE := uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(COMPILE) pyproject.toml --extra lab --extra cluster --extra site --extra test -o requirements.lock
	$(COMPILE) pyproject.toml --extra bench -c requirements.lock -o benchmarks/requirements.lock

$(READY): requirements.lock
$(READY): override EXTRAS := cluster,site,test
$(BENCH_READY): benchmarks/requirements.lock
$(BENCH_READY): override EXTRAS := bench
$(READY) $(BENCH_READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "admmlib needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(@D)/bin/python || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet -c $(filter %.lock,$^) -e ".[$(EXTRAS)]"
	touch $@
