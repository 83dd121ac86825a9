#!/usr/bin/env bash
# List every difference between a commit and the working tree, over the cases of benchmarks/record.
set -euo pipefail
cd "$(dirname "$0")/.."
commit=$1
python=$PWD/.venv/bin/python
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export ORT_DISABLE_TELEMETRY=1 OPENBLAS_NUM_THREADS=1

mkdir "$scratch/source"
git archive "$commit" | tar -x -C "$scratch/source"
"$python" -m pip install --quiet --no-deps --target "$scratch/installed" "$scratch/source"
"$python" -m benchmarks.record.cases "$scratch/inputs"
PYTHONPATH=$scratch/installed "$python" benchmarks/record/run.py "$scratch/inputs" "$scratch/old.json"
"$python" benchmarks/record/run.py "$scratch/inputs" "$scratch/new.json"
"$python" benchmarks/record/compare.py "$scratch/old.json" "$scratch/new.json"
