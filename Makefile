# Each target makes the environment that it needs. PYTHON must be 3.11 to 3.14, or later with a C++ compiler.
PYTHON ?= python3
DEMO := .venv/demo
DEV := .venv/dev
TRAIN := .venv/train
LOWEST := .venv/lowest
SAMPLE := sample_videos/hall.mp4 --background sample_videos/empty_hall.png --window 60 \
	--write foreground,mask,background,events,overlay,comparison,sparse --output demo --overwrite

.PHONY: demo train lowest test test-quick lint system-packages python clean

demo: $(DEMO)/.ready
	$(DEMO)/bin/stream-rpca $(SAMPLE)

# Makes the package's network from nothing. Stop it at any time, and run it again to resume.
train: $(TRAIN)/.ready
	$(TRAIN)/bin/python -m tools.segmenter.train training stream_rpca/subtraction/mask/segmenter.onnx

# The demo on the lowest versions that pyproject.toml allows. They have wheels for Python 3.11 and 3.12.
lowest: python
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --python $(LOWEST) --resolution lowest-direct ".[serve,cluster]"
	$(LOWEST)/bin/stream-rpca $(SAMPLE)

test: $(DEV)/.ready system-packages
	$(DEV)/bin/pytest --numprocesses 2

# Needs no system packages.
test-quick: $(DEV)/.ready
	$(DEV)/bin/pytest --numprocesses 2 -m "not (server or browser or model or slow)"

lint: $(DEV)/.ready
	$(DEV)/bin/ruff check
	$(DEV)/bin/ruff format --check
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports

system-packages:
	@sh tools/system_packages.sh

python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"error: $(PYTHON) is older than Python 3.11. Choose another, as in: make PYTHON=python3.12")'
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 15) or \
		print("note: lap may have no wheel for this Python. Building it needs a C++ compiler.")'

clean:
	rm -rf .venv demo

$(DEMO)/.ready: pyproject.toml | python
	$(PYTHON) -m venv $(DEMO)
	$(DEMO)/bin/pip install --quiet --editable .
	touch $@

$(TRAIN)/.ready: pyproject.toml | python
	$(PYTHON) -m venv $(TRAIN)
	$(TRAIN)/bin/pip install --quiet --editable ".[train]"
	touch $@

$(DEV)/.ready: pyproject.toml | python
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --editable ".[dev]"
	touch $@
