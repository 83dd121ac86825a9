PYTHON ?= python3
BIN := .venv/bin
AGAINST ?= HEAD

export ORT_DISABLE_TELEMETRY := 1
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: demo test lint record evidence benchmark soak runtimes microcontroller emulate docs pictures

# In a terminal it runs until Ctrl-C.
demo: .venv/base.stamp
	if [ -t 1 ]; then end=; else end="--frames 300"; fi; \
	$(BIN)/sso-edge live --source demo --web $$end

# SSO_EDGE_TEST_ALL=1 adds the slow tests. The source is compiled once, for all their processes.
test: .venv/dev.stamp
	$(BIN)/python -m compileall -q sso_edge export/sso_export device/sso_device
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal

lint: .venv/dev.stamp
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/python tools/check_plain_code.py sso_edge export device benchmarks tools
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every difference from an earlier commit, in what a spread of commands prints and writes.
record: .venv/dev.stamp
	tools/compare_with.sh $(AGAINST)

# The ModelFest tables in docs/evidence.md.
evidence: .venv/runtimes.stamp
	$(BIN)/sso-edge validate
	$(BIN)/python -m benchmarks.modelfest

# The first table in docs/performance.md. The others name their commands.
benchmark: .venv/runtimes.stamp
	$(BIN)/python -m benchmarks.speed

soak: .venv/dev.stamp
	$(BIN)/python -m benchmarks.soak

# The tables in docs/export.md.
runtimes: .venv/runtimes.stamp
	$(BIN)/python -m benchmarks.runtimes --write

# The table in docs/microcontroller.md. It needs Debian's gcc-arm-none-eabi and its newlib.
microcontroller: .venv/dev.stamp
	$(BIN)/python -m benchmarks.microcontroller

emulate:
	tools/emulate.sh bookworm cortex-a53 cortex-a72 cortex-a76
	tools/emulate.sh trixie cortex-a53 cortex-a72 cortex-a76

# docs/warnings.md, from the table in sso_edge/common/warning.py.
docs: .venv/base.stamp
	$(BIN)/python -m docs.write_warnings

# Those in the docs.
pictures: .venv/dev.stamp
	$(BIN)/python docs/draw_dashboard.py docs/dashboard.png
	$(BIN)/python docs/draw_survey.py docs/survey.png
	$(BIN)/python docs/draw_panel.py docs/panel.png
	$(BIN)/sso-edge inspect docs/panel.png --width 16cm --distance 60cm --heatmap docs/heatmap.png

.venv/base.stamp: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable . || { tools/explain_install.sh $(BIN)/python; exit 1; }
	touch $@

# picamera2's own requirements build only on a Pi. The dev extra lists those that it imports.
.venv/dev.stamp: .venv/base.stamp
	$(BIN)/pip install --quiet --editable ".[dev]"
	$(BIN)/pip install --quiet --no-deps picamera2==0.3.38
	touch $@

# With their dependencies, these would bring PyTorch, a second OpenCV and a telemetry client.
.venv/runtimes.stamp: .venv/dev.stamp
	$(BIN)/pip install --quiet --no-deps openvino ncnn pnnx MNN tract flip-evaluator
	$(BIN)/pip install --quiet ai-edge-litert scikit-image
	npm install --silent --no-audit --no-fund --no-save --prefix .venv onnxruntime-web
	touch $@
