#!/usr/bin/env bash
# Builds a C bundle's self-check for a Cortex-M, and runs it under qemu. Its time says nothing of a chip.
# It needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
# usage: emulate_cortex_m.sh BUNDLE cortex-m4|cortex-m7
set -euo pipefail
board_files=$(dirname "$(dirname "$(realpath "$0")")")/export/examples/cortex_m
bundle=${1:-}
cpu=${2:-}

refuse() {
    echo "$1" >&2
    exit 2
}
case $cpu in
    cortex-m4) fpu=fpv4-sp-d16 board=mps2-an386 ;;
    cortex-m7) fpu=fpv5-sp-d16 board=mps2-an500 ;;
    *) refuse "usage: emulate_cortex_m.sh BUNDLE cortex-m4|cortex-m7" ;;
esac
[ -f "$bundle/check.c" ] || refuse "$bundle has no check.c; export it with --target c --bundle"
for program in arm-none-eabi-gcc qemu-system-arm; do
    command -v $program >/dev/null ||
        refuse "$program is missing: sudo apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$bundle"
arm-none-eabi-gcc -O2 -mcpu="$cpu" -mthumb -mfloat-abi=hard -mfpu=$fpu --specs=rdimon.specs \
    -T "$board_files/mps2.ld" "$board_files/startup.c" check.c model.c -lm -o "$work/check.elf"
echo "Emulated $cpu, on $board"
qemu-system-arm -machine $board -display none -monitor none -serial none -semihosting \
    -kernel "$work/check.elf"
