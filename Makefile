PYTHON ?= python3
BIN := .venv/bin
# Bytecode is compiled on first import rather than at installation, so Python must be free to keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint system

demo: .venv/installed system
	$(BIN)/femfurnace run hearth_6t_basic --out out/demo --overwrite

test: .venv/installed system
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# uv is much quicker, but does not read pip's configuration.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv && $(BIN)/uv pip install --quiet --python $(BIN)/python --editable ".[dev]" \
		|| $(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@

system: .venv/installed
	@sh .ci/system-libraries $(BIN)/python
