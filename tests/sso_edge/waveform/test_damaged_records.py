"""A failing record that is damaged in a way that its file shows never passes."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

RATE = 2000
MARKS = ["∞", "-∞", "inf", "NaN", "", "OVER", "#N/A", "9.9E+37", "####"]
COMMAND = "flicker record.csv --luminance 120 --limit 1 --json"


@dataclass(frozen=True)
class Table:
    seconds: np.ndarray
    counts: np.ndarray  # of a 12-bit converter
    heading: str = "Time (s),Light"
    units_per_second: float = 1
    notes: str = ""
    number_format: str = "{:.0f}"
    marked: range = range(0)
    mark: str = ""
    kept_share: float = 1  # of the file's bytes

    def write(self):
        cells = [self.number_format.format(count) for count in self.counts]
        for row in self.marked:
            cells[row] = self.mark
        times = self.seconds * self.units_per_second
        rows = [f"{time:.4f},{cell}\n" for time, cell in zip(times, cells, strict=True)]
        data = f"{self.notes}{self.heading}\n{''.join(rows)}".encode()
        Path("record.csv").write_bytes(data[: round(self.kept_share * len(data))])

    def rows(self, chosen):
        return replace(self, seconds=self.seconds[chosen], counts=self.counts[chosen])


def failing_record(random, *, is_brief):
    """A sine, PWM whose height swings, or a burst: each is well over 1 JND."""
    seconds = np.arange(2 * RATE) / RATE
    hertz = random.choice([2, 5, 10, 20, 30])
    swing = random.uniform(0.03, 0.2) * np.sin(2 * np.pi * hertz * seconds + random.uniform(0, 6))
    if is_brief:
        swing *= np.abs(seconds - 1) < 0.25
    light = 1 + swing
    if random.random() < 0.3:
        light *= np.arange(len(seconds)) % 10 < random.integers(1, 6)
    return Table(seconds, np.rint(20 + 2000 * light + random.normal(0, 1.5, len(light))))


def cut(table, random):
    notes = f"Record Length,{len(table.counts)}\n"
    return replace(table, notes=notes, kept_share=random.uniform(0.01, 0.95))


def clip(table, random):
    if random.random() < 0.5:
        return replace(table, counts=np.minimum(table.counts * random.uniform(2, 300), 4095))
    level = np.quantile(table.counts, random.choice([0, 0.02, 0.3, 0.6]))
    return replace(table, counts=np.minimum(table.counts, level))


def clip_below(table, random):
    level = np.quantile(table.counts, random.choice([0.6, 0.98, 1]))
    return replace(table, counts=np.maximum(table.counts, level))


def stretch(table, random):
    """Rows that hold all of any burst, and often run to an end."""
    count = len(table.counts)
    return range(int(count * random.choice([0, 0.1, 0.3])), int(count * random.choice([0.7, 1])))


def blank(table, random):
    return replace(table, marked=stretch(table, random), mark=random.choice(MARKS))


def freeze(table, random):
    counts = table.counts.copy()
    counts[stretch(table, random)] = random.choice([0, np.rint(counts.mean()), 4095])
    return replace(table, counts=counts)


def drop(table, random):
    count = len(table.counts)
    return table.rows(np.r_[: int(count * random.uniform(0.2, 0.35)), int(count * 0.65) : count])


def shorten(table, random):
    start = random.integers(RATE)
    return table.rows(slice(start, start + int(RATE * random.uniform(0.005, 0.9))))


def thin(table, random):
    return table.rows(slice(None, None, random.choice([11, 20, 50, 100, 200, 400])))


def mislabel(table, random):
    heading, units, notes = [
        ("Time,Light", 1e3, ""),
        ("t,Light", 1e6, ""),
        ("", 1e3, ""),
        ("Time (s),Light", 1e3, ""),
        ("Time (ms),Light", 1, ""),
        ("Time (us),Light", 1e3, f"Sample rate,{RATE}\n"),
    ][random.integers(6)]
    return replace(table, heading=heading, units_per_second=units, notes=notes)


def group_thousands(table, random):
    number_format = random.choice(['"{:,.0f}"', '"{:,.1f}"', "{:,.0f}", "{:.0f} lx"])
    return replace(table, number_format=number_format, notes=f"Sample rate,{RATE}\n")


@pytest.mark.parametrize(
    "damage", [cut, clip, clip_below, blank, freeze, drop, shorten, thin, mislabel, group_thousands]
)
def test_a_damaged_record_never_passes(cli, damage):
    for seed in range(12):
        random = np.random.default_rng([seed, *damage.__name__.encode()])
        table = failing_record(random, is_brief=seed % 2)
        table.write()
        assert cli(COMMAND).records[0]["verdict"] == "fail", seed

        damage(table, random).write()
        result = cli(COMMAND)
        assert result.status in (1, 2), seed
        assert "fault in sso-edge" not in result.err, seed
        if result.status == 1:
            (found,) = result.records
            assert found["verdict"] == "fail" or found["warnings"], seed
            assert bool(found["not_measured"]) == ("unmeasured" in found["warnings"]), seed
