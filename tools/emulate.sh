#!/usr/bin/env bash
# Runs parity and the demo on a Pi's processor, under qemu, with Raspberry Pi OS's Python and NumPy.
# It needs a Debian host. Its timings say nothing about a Pi.
# usage: emulate.sh bookworm|trixie CPU...    (cortex-a53 is a Pi 3, cortex-a72 a 4, cortex-a76 a 5)
set -euo pipefail
checkout=$(dirname "$(dirname "$(realpath "$0")")")
suite=${1:-}
case $suite in
    bookworm) python=3.11 numpy=1.24.2 glibc=36 ;;
    trixie) python=3.13 numpy=2.2.4 glibc=41 ;;
    *) echo "usage: emulate.sh bookworm|trixie CPU..." >&2 && exit 2 ;;
esac
shift
store=$checkout/build/arm64
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

unpack() {
    [ -e "$store/$1/whole" ] || { "$checkout/tools/sysroot.sh" "$store/$1" "${@:2}" && touch "$store/$1/whole"; }
}
unpack "$suite" "$suite" arm64 python3 libstdc++6
# Under Bookworm's qemu the guest sees the host's /proc/cpuinfo, and ONNX Runtime crashes.
unpack qemu trixie "$(dpkg --print-architecture)" qemu-user

platforms=(--platform manylinux2014_aarch64)
for minor in $(seq 17 "$glibc"); do platforms+=(--platform "manylinux_2_${minor}_aarch64"); done
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps --wheel-dir "$work" "$checkout"
"${PYTHON:-python3}" -m pip install --quiet --no-compile --no-warn-conflicts --target "$work/site" \
    --python-version "$python" --only-binary :all: "${platforms[@]}" "$work"/*.whl "numpy==$numpy"

guest() {
    # An empty environment, since the host's may pin OpenBLAS to an x86 kernel.
    env -i PYTHONHOME="$store/$suite/usr" PYTHONPATH="$work/site" XDG_CACHE_HOME="$work/$cpu" \
        XDG_DATA_HOME="$work/$cpu" ORT_DISABLE_TELEMETRY=1 OPENBLAS_NUM_THREADS=1 LANG=C.UTF-8 \
        "$store/qemu/usr/bin/qemu-aarch64" -cpu "$cpu" -L "$store/$suite" \
        "$store/$suite/usr/bin/python$python" "$@"
}

cd "$work"
for cpu in "$@"; do
    guest -c 'import numpy, platform, sys
print("Emulated", sys.argv[1], platform.machine(), "Python", platform.python_version(), "NumPy", numpy.__version__)
numpy.save("good.npy", numpy.random.default_rng(0).uniform(40, 60, (120, 160)))' "$cpu"
    for mode in "--mode=pair" "--mode=single" "--reference=good.npy"; do
        guest -m sso_edge export --size 160x120 --ppd 40 "$mode" -o model.onnx
        guest -m sso_edge parity model.onnx | tail -n 1
    done
    if [ "$cpu" = cortex-a76 ]; then # Of the three, only it has arithmetic in float16.
        guest -m sso_edge export --size 160x120 --ppd 40 --mode single --input grey8 --half -o half.onnx
        guest -m sso_edge parity half.onnx --runtime onnxruntime | tail -n 1 | tee half.txt
        if grep -q widened half.txt; then exit 1; fi
    fi
    guest -m sso_edge live --source demo --frames 2 --json | guest -c 'import json, sys
reading = json.loads(sys.stdin.readlines()[-1])["jnd"]
print(f"The demo reads {reading:.2f} JND.")
sys.exit(abs(reading / 4.08 - 1) > 0.05)  # the truth for its panel'
done
