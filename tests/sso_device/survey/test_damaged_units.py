"""A failing unit whose files are damaged in a way that they show never passes."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.sso_device.survey.units import (
    SPOT,
    SURVEY,
    flicker_frames,
    pwm,
    record,
    save,
    stills,
)

STILLS = ("white", "grey", "dark-grey", "black", "red", "green", "blue")
COMMAND = f"{SURVEY} --json"


class Unit:
    """One sound lit pattern, and one step that fails: by a spot, or by its flicker's SVM."""

    def __init__(self, random, *, is_recording, has_flicker):
        self.random, self.is_recording = random, is_recording
        self.faulty = "flicker" if has_flicker else str(random.choice(STILLS))
        sound = "grey" if self.faulty == "white" else "white"
        frames = stills(self.faulty, SPOT)
        if has_flicker:
            frames = flicker_frames(pwm(random.uniform(550, 900), 0.98))
        self.takes = {sound: stills(sound), self.faulty: frames}
        self.write()

    def write(self):
        shutil.rmtree("unit", ignore_errors=True)
        (record if self.is_recording else save)(self.takes)

    def files(self):
        return sorted(Path("unit", self.faulty).iterdir())

    def replace_frames(self, frames):
        """Put other frames in the faulty step's subfolder, and leave any index as it is."""
        shutil.rmtree(Path("unit", self.faulty))
        save({self.faulty: frames})

    def change_samples(self, change, *, spared=0):
        frames = self.takes[self.faulty]
        changed = [
            replace(each, raster=replace(each.raster, samples=change(each.raster.samples)))
            for each in frames[spared:]
        ]
        self.replace_frames([*frames[:spared], *changed])


def cut(unit):
    paths = unit.files()
    if unit.is_recording and unit.random.random() < 0.5:
        paths = [Path("unit/recording.json")]
    for path in paths[unit.random.integers(len(paths)) :]:
        data = path.read_bytes()
        path.write_bytes(data[: unit.random.integers(len(data))])


def clip(unit):
    gain = unit.random.uniform(3, 300)
    unit.change_samples(
        lambda samples: (256 + gain * (samples - 256.0)).clip(0, 65535).astype("u2")
    )


def blank(unit):
    level = unit.random.choice([0, 256, 20_000, 65535])
    spared = unit.random.choice([0, 2]) if unit.faulty == "flicker" else 0  # its long exposures
    unit.change_samples(lambda samples: np.full_like(samples, level), spared=spared)


def shorten(unit):
    if unit.is_recording and unit.random.random() < 0.5:
        shutil.rmtree("unit")
        record(unit.takes, count=1)
        return
    paths = unit.files()
    for path in paths[unit.random.integers(min(3, len(paths))) :]:
        path.unlink()


def mislabel(unit):
    """The faulty step gets sound frames of another pattern, or a name that is not its own."""
    shown = "white" if unit.faulty == "flicker" else unit.faulty
    other = str(unit.random.choice([name for name in STILLS if name != shown]))
    if unit.random.random() < 0.3:
        name = f"{unit.faulty}2" if other in unit.takes else other
        Path("unit", unit.faulty).rename(Path("unit", name))
        return
    is_flicker = unit.faulty == "flicker"
    unit.takes[unit.faulty] = flicker_frames(pattern=other) if is_flicker else stills(other)
    unit.write()  # An index cannot tell that the display showed the wrong pattern.


@pytest.mark.parametrize(
    "seed", [0, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 5, 7))]
)
@pytest.mark.parametrize("damage", [cut, clip, blank, shorten, mislabel])
def test_a_damaged_unit_never_passes(cli, damage, seed):
    random = np.random.default_rng([seed, *damage.__name__.encode()])
    unit = Unit(random, is_recording=seed % 2 == 1, has_flicker=seed % 5 == 0)
    assert cli(COMMAND).records[0]["summary"] == f"It fails on {unit.faulty}.".replace("-", " ")

    damage(unit)
    result = cli(COMMAND)
    assert result.status in (1, 2) and "fault in sso-edge" not in result.err
    for step in result.records[0]["steps"] if result.status == 1 else ():
        assert bool(step["not_measured"]) == ("unmeasured" in step["warnings"])
