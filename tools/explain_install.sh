#!/usr/bin/env bash
# After a failed install, say so if the cause is that ONNX Runtime has no wheel for this Python.
# Usage: tools/explain_install.sh PYTHON
set -u
python=$1

has_wheel() {
    "$python" -m pip install --quiet --dry-run --ignore-installed --no-deps --only-binary :all: \
        "$1" >/dev/null 2>&1
}

# Flask has a wheel for every Python, so without that one the fault is in reaching the index.
if ! has_wheel onnxruntime && has_wheel flask; then
    echo "ONNX Runtime has no wheel for $("$python" --version) on this machine; remove .venv and" \
        "use an older Python, as in: make PYTHON=python3.12" >&2
fi
