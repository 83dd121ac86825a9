"""How the time and memory of a whole `sso-edge compare` grow, up to ten times a 4K picture."""

import sys
import tempfile
from pathlib import Path

from benchmarks.photographs import write_photographs
from benchmarks.timing import machine, whole_process

SIZES = [(1920, 1080), (3840, 2160), (12144, 6832)]
_COMPARE = "-m sso_edge compare poor.png reference.png --ppd 60 --heatmap h.png --report r.html"


def main() -> None:
    print(machine("numpy", "scipy"), end="\n\n")
    print("| Megapixels | Flags | Seconds | Peak MB | Time a pixel | Memory a pixel |")
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder, found = Path(name), {}
        for width, height in [(64, 36), *SIZES]:
            write_photographs(folder, width, height)
            for flags in ("", "--colour"):
                command = [sys.executable, *f"{_COMPARE} {flags}".split()]
                found[flags, width] = min(whole_process(command, folder) for _ in range(2))
    for flags in ("", "--colour"):
        shares = [
            [
                (cost - start) / (w * h)
                for cost, start in zip(found[flags, w], found[flags, 64], strict=True)
            ]
            for w, h in SIZES
        ]
        for (width, height), (time, memory) in zip(SIZES, shares, strict=True):
            seconds, megabytes = found[flags, width]
            print(
                f"| {width * height / 1e6:.1f} | {flags} | {seconds:.1f} | {megabytes:.0f} "
                f"| {time / shares[1][0]:.2f}× | {memory / shares[1][1]:.2f}× |"
            )


if __name__ == "__main__":
    main()
