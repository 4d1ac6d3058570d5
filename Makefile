PYTHON ?= python3
BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal
COMPILED := setup.py $(shell find csrc src -name '*.[ch]' -o -name '*.pyx' -o -name '*.pxd')

.PHONY: build demo test test-slow test-arm sanitize packages lint docs bench bench-check clean

build: .venv/built

demo: build
	$(BIN)/album demo

test: build .venv/extra-test
	$(PYTEST)

test-slow: build .venv/extra-test
	$(BIN)/pytest -m slow

# Needs Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user. The flags are those
# that setup.py gives to the inner loops.
test-arm:
	mkdir -p build
	aarch64-linux-gnu-gcc -O3 -std=gnu11 -Wall -Wextra -Werror -pthread -static \
	  -fopenmp-simd -ffp-contract=fast -fno-math-errno -fno-trapping-math \
	  -DALBUM_LOOPS=album_loops_portable -Icsrc -o build/check-kernels-arm \
	  tests/check_kernels.c csrc/*.c csrc/simd/build.c -lm
	qemu-aarch64 build/check-kernels-arm

# GCC on Linux. By default, the tests that drive compiled code hardest: all of them take too long.
SANITIZED ?= memory_safety kernels tableau album_loop prox_harness least_squares solve_recurrences \
  recover_contract recover_matrices recover_cv many genotypes
sanitize: build .venv/extra-test
	ALBUM_FAST_BUILD=sanitize $(BIN)/python setup.py --quiet \
	  build --build-base build/sanitize --build-lib build/sanitize/lib
	PYTHONPATH=$(CURDIR)/build/sanitize/lib ALBUM_FAST_BUILD=sanitize \
	  ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0:quarantine_size_mb=16 \
	  LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so.6)" \
	  $(PYTEST) $(SANITIZED:%=tests/test_%.py) \
	  -k 'not (ladybug or dask or zarr or dense_answer or stay_sparse or matrix_free or jac_sparsity)'

packages: build
	.ci/packages

lint: build .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint $(filter %.pyx %.pxd,$(COMPILED))
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: build .venv/extra-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

bench: build .venv/extra-bench
	$(BIN)/pytest benchmarks --write-docs

bench-check: build
	$(BIN)/python benchmarks/gate "$(BASE)" --only "$(ONLY)"

clean:
	rm -rf .venv build src/*.egg-info
	find src -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: pyproject.toml $(COMPILED) .venv/extra-build
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable .
	touch $@

# An extra's libraries alone: `pip install .[extra]` would compile the package again.
# The name `build` stands for what compiling needs.
.venv/extra-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -c "import tomllib; \
	  config = tomllib.load(open('pyproject.toml', 'rb')); \
	  extras = config['project']['optional-dependencies']; \
	  print(*extras.get('$*', config['build-system']['requires']), sep='\n')" > $@.txt
	$(BIN)/python -m pip install --quiet --requirement $@.txt
	touch $@
