PYTHON ?= python3
BIN := .venv/bin
# Install only when the requirements have changed.
REQUIREMENTS := pyproject.toml constraints.txt

# pip runs with --no-compile, so without a bytecode cache each process would recompile torch.
unexport PYTHONDONTWRITEBYTECODE

# The index of the CPU build of torch for Linux, which is gigabytes smaller. For CUDA: TORCH_INDEX=
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu

# The build constraint compiles the kernels with the numba version that will run them.
INSTALL := $(BIN)/pip install --quiet --no-compile \
	--constraint constraints.txt --build-constraint constraints.txt

# xdist starts one worker per core, so more BLAS or OpenMP threads would only compete for the cores.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

.PHONY: python demo test lint pytest page quick constraints signatures atlas network encoder glosses translations in-context checks

demo: .venv/.installed
	$(BIN)/ordersynth draft examples/japanese.txt --html out/review.html -o out/japanese.conllu
	@echo; echo "A drafted tree:"; sed '/^$$/q' out/japanese.conllu
	$(BIN)/ordersynth synth examples/english.conllu --target examples/japanese.txt \
		--move-capitals --save-model out/theta.pt -o out/english-as-japanese.conllu
	@echo; echo "Before:"; grep -m 5 '^# text' examples/english.conllu | cut -c 9-
	@echo; echo "After:"; grep -m 5 '^# text' out/english-as-japanese.conllu | cut -c 9-
	@echo; echo "To correct the draft in your browser, run:"
	@echo "$(BIN)/ordersynth annotate out/japanese.conllu"

# `make -j test` runs these checks concurrently.
test: page lint pytest

lint: .venv/.installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pytest: .venv/.installed-for-tests
	$(PYTEST) -rfEs

# Type-check and lint the workbench's page. `npm run format` formats it.
page:
	@if command -v npm > /dev/null; then npm ci --silent && npm run --silent check; \
	else echo "Skipped the checks of the page's JavaScript, which need Node.js."; fi

# Lint, and run the tests that are not marked as slow.
quick: .venv/.installed-for-tests
	$(BIN)/ruff check .
	$(PYTEST) -q -m "not slow"

# Pin the latest release of each library that resolves.
constraints: | $(BIN)/pip
	$(BIN)/python scripts/pin_constraints.py

# Run after changing a kernel: record the signatures that the API calls, and precompile them.
signatures: .venv/.installed-for-tests
	$(BIN)/python scripts/record_signatures.py
	$(BIN)/python -m spacy_ordersynth.core.jit.precompile

# Rebuild the built-in atlas and its credits: make atlas UD=path/to/treebanks
atlas: .venv/.installed
	$(BIN)/ordersynth atlas build $(UD) -o spacy_ordersynth/reordering/atlas/data/atlas.zip \
		--notice spacy_ordersynth/reordering/atlas/data/NOTICE.md

# Retrain the built-in network, and the one that calibrates it: make network UD=path/to/treebanks
# After an interruption, the same command resumes from the last checkpoint.
network: .venv/.installed
	$(BIN)/ordersynth network train $(UD) -o spacy_ordersynth/components/parser/data/network.zip \
		--notice spacy_ordersynth/components/parser/data/NOTICE.md --checkpoints out/checkpoints \
		--hold-out $(shell paste -s -d , benchmarks/held-out.txt) --save-held-out benchmarks/held-out-network.zip

# Retrain the network on top of XLM-R, after `make network`: make encoder UD=path/to/treebanks
encoder: .venv/.installed-for-tests
	$(BIN)/ordersynth network train $(UD) --encoder xlm-roberta-base \
		-o spacy_ordersynth/evidence/encoder/data/encoder.zip --checkpoints out/encoder-checkpoints \
		--notice spacy_ordersynth/evidence/encoder/data/NOTICE.md \
		--hold-out $(shell paste -s -d , benchmarks/held-out.txt) \
		--start-held-out benchmarks/held-out-network.zip --save-held-out out/held-out-encoder.zip

# Retrain the gloss tagger: make glosses WORDNET=path/to/wordnet UD=path/to/treebanks
glosses: .venv/.installed-for-tests
	$(BIN)/python scripts/train_for_glosses.py $(WORDNET) $(UD)

# Retrain the English tagger and the tag classifier: make translations EWT=train.conllu UD=path/to/treebanks
translations: .venv/.installed-for-tests
	$(BIN)/python scripts/train_for_translations.py $(EWT) $(UD)

# Retrain the in-context network: make in-context UD=path/to/treebanks
in-context: .venv/.installed
	$(BIN)/python scripts/train_in_context_network.py $(UD)

# Refit the ranking of `check`: make checks DATA=path/to/data (see docs/benchmarks.md for the layout)
checks: .venv/.installed-for-tests
	$(BIN)/python scripts/train_for_checks.py $(DATA)

# Check the interpreter of .venv or, if there is no .venv yet, the one that will create it.
python:
	@$(firstword $(wildcard $(BIN)/python) $(PYTHON)) scripts/check_python.py

$(BIN)/pip: | python
	$(PYTHON) -m venv .venv

.venv/.installed-torch: constraints.txt | $(BIN)/pip
	@if [ -n "$(TORCH_INDEX)" ] && [ "$$(uname)" = Linux ]; then \
		$(INSTALL) --no-deps --retries 0 --timeout 10 --index-url $(TORCH_INDEX) torch 2> /dev/null \
		|| echo "torch's CPU build is not available from $(TORCH_INDEX); using the default build."; \
	fi
	touch $@

.venv/.installed: $(REQUIREMENTS) .venv/.installed-torch
	$(INSTALL) --only-binary :all: --editable .
	touch $@

# pip uses one core. The next two targets install disjoint packages, so that `make -j` can compile
# the kernels while it unpacks torch.
.venv/.installed-kernels: $(REQUIREMENTS) | $(BIN)/pip
	$(INSTALL) --no-deps --editable .
	touch $@

.venv/.installed-test-tools: $(REQUIREMENTS) .venv/.installed-torch
	$(INSTALL) --group test torch
	touch $@

.venv/.installed-for-tests: .venv/.installed-kernels .venv/.installed-test-tools
	$(INSTALL) --only-deps ".[align,cluster,encoder]"
	touch $@ .venv/.installed
