"""How the time and memory of a whole `sso-edge compare` grow, up to ten times a 4K picture."""

import sys
import tempfile
from pathlib import Path

from benchmarks.photographs import write_photographs
from benchmarks.tables import print_heading, print_row
from benchmarks.timing import ProcessCost, describe_machine, process_cost

Size = tuple[int, int]  # width and height, in pixels

# Pixels: so few that all their cost is that of starting the program.
_TINY_SIZE = (64, 36)
# Pixels of a 4K picture, with which the other sizes are compared.
_4K_SIZE = (3840, 2160)
# Pixels: full HD, 4K, and ten times the area of 4K.
_SIZES = ((1920, 1080), _4K_SIZE, (12144, 6832))

_COMPARE = "-m sso_edge compare poor.png reference.png --ppd 60 --heatmap h.png --report r.html"
_FLAG_CHOICES = ("", "--colour")


def compare_cost(folder: Path, flags: str) -> ProcessCost:
    """The cost of the quicker of two runs of `compare` on the photographs in `folder`."""
    command = [sys.executable, *_COMPARE.split(), *flags.split()]
    return min(process_cost(command, folder) for _ in range(2))


def cost_per_pixel(costs: dict[Size, ProcessCost], size: Size) -> ProcessCost:
    """The time and memory for each pixel at one size, less those of starting the program."""
    width, height = size
    start_up = costs[_TINY_SIZE]
    seconds = costs[size].cpu_seconds - start_up.cpu_seconds
    megabytes = costs[size].peak_megabytes - start_up.peak_megabytes
    return ProcessCost(seconds / (width * height), megabytes / (width * height))


def print_rows(flags: str, costs: dict[Size, ProcessCost]) -> None:
    """Print each size's cost, and its cost for each pixel over that of a 4K picture."""
    per_4k_pixel = cost_per_pixel(costs, _4K_SIZE)
    for size in _SIZES:
        width, height = size
        per_pixel = cost_per_pixel(costs, size)
        print_row(
            f"{width * height / 1e6:.1f}",
            flags,
            f"{costs[size].cpu_seconds:.1f}",
            f"{costs[size].peak_megabytes:.0f}",
            f"{per_pixel.cpu_seconds / per_4k_pixel.cpu_seconds:.2f}×",
            f"{per_pixel.peak_megabytes / per_4k_pixel.peak_megabytes:.2f}×",
        )


def main() -> None:
    """Run `compare` at every size, in luminance and in colour, and print a table of the costs."""
    print(describe_machine("numpy", "scipy"), end="\n\n")
    print_heading("Megapixels", "Flags", "Seconds", "Peak MB", "Time a pixel", "Memory a pixel")
    costs_by_flags: dict[str, dict[Size, ProcessCost]] = {flags: {} for flags in _FLAG_CHOICES}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for size in (_TINY_SIZE, *_SIZES):
            write_photographs(folder, *size)
            for flags in _FLAG_CHOICES:
                costs_by_flags[flags][size] = compare_cost(folder, flags)
    for flags, costs in costs_by_flags.items():
        print_rows(flags, costs)


if __name__ == "__main__":
    main()
