PYTHON ?= python3
BIN := .venv/bin
FOLDERS := catalog cli config console curation endpoint proxy reasoner rewriter
QUICK := api config project/test_docs.py project/test_imports.py rewriter/test_parser.py rewriter/test_printer.py \
	rewriter/normal reasoner/advice reasoner/goals reasoner/statements reasoner/verdicts reasoner/test_papers.py \
	catalog/test_compl.py catalog/test_life_cycle.py catalog/test_store.py endpoint/test_truncation.py \
	curation/test_record.py cli/test_statements.py proxy/protocol proxy/query proxy/changes/test_watch.py

.PHONY: demo test quick test-lowest modules lint types docs bench

demo: .venv/installed
	$(BIN)/sparql-verdict demo $(if $(PORT),--port $(PORT))

test: .venv/installed-dev modules
	$(BIN)/pytest -n 2 --dist loadfile

# For use between commits: the core of each folder, with no other program, third-party data or long search.
quick: .venv/installed-dev
	SPARQL_VERDICT_TEST_QUICK=1 SPARQL_VERDICT_TEST_DATA= $(BIN)/pytest -n 2 --dist loadfile --quiet -rfE -m "not hypothesis" \
		$(addprefix tests/,$(QUICK))

modules: $(patsubst %/package.json,%/node_modules,$(wildcard tests/clients/package.json tests/proxy/*/package.json))

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The folders install under one package name, so mypy is shown them through links under that name.
types: .venv/installed-dev
	@mkdir -p build/typing/sparql_verdict
	@for part in api/*.py $(FOLDERS); do ln -sfn ../../../$$part build/typing/sparql_verdict/; done
	$(BIN)/mypy
	$(BIN)/mypy benchmarks docs

docs: .venv/installed
	$(BIN)/python docs/reference.py

bench: .venv/installed-dev benchmarks/peers/node_modules
	$(BIN)/python -m benchmarks $(ONLY) --plot docs/check-time.png

# Other people's clients and proxies. The tests that need them are skipped where there is no npm.
%/node_modules: %/package.json
	@if command -v npm >/dev/null; then npm install --prefix $* --no-audit --no-fund --silent; fi

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@ .venv/installed

# The tests that start the proxy and use each library, on the lowest versions that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lowest.py > build/lowest/requirements.txt
	build/lowest/bin/pip install --quiet --requirement build/lowest/requirements.txt --editable . hypothesis oxigraph pytest-asyncio
	PATH="$(CURDIR)/build/lowest/bin:$$PATH" pytest tests/api tests/endpoint/test_transport.py tests/endpoint/test_reaching.py \
		tests/proxy/server/test_process.py tests/catalog/test_formats.py -k "not an_error_names"
