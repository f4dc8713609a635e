# Each target makes the environment that it needs. PYTHON must be 3.11 or later.
PYTHON ?= python3
DEMO := .venv/demo
DEV := .venv/dev
LOWEST := .venv/lowest
SAMPLE := sample_videos/hall.mp4 --background sample_videos/empty_hall.png --window 60 \
	--write foreground,mask,background,events,overlay,comparison --output demo --overwrite

.PHONY: demo lowest test test-quick lint system-packages clean

demo: $(DEMO)/.ready
	$(DEMO)/bin/stream-rpca $(SAMPLE)

# The demo on the lowest versions that pyproject.toml allows. They have wheels for Python 3.11 and 3.12.
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --resolution lowest-direct ".[serve,cluster]"
	$(LOWEST)/bin/stream-rpca $(SAMPLE)

test: $(DEV)/.ready system-packages
	$(DEV)/bin/pytest --numprocesses 2

# Needs no system packages.
test-quick: $(DEV)/.ready
	$(DEV)/bin/pytest --numprocesses 2 -m "not (server or browser or slow)"

lint: $(DEV)/.ready
	$(DEV)/bin/ruff check
	$(DEV)/bin/ruff format --check
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

system-packages:
	@sh tools/system_packages.sh

clean:
	rm -rf .venv demo

$(DEMO)/.ready: pyproject.toml
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(DEV)/.ready: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --editable ".[dev]"
	touch $@
