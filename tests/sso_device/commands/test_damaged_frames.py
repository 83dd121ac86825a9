"""A failing unit's frames never pass `live`, however they are cut, clipped, blanked or cropped."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from tests import writers
from tests.scenes import spot

SHAPE = (192, 288)
LIT = np.s_[32:160, 40:248]  # 208×128 samples
COMMAND = "live --source frames --panel 52x32mm --viewing-distance 60cm --limit 1 --json"
FRAME_COUNT = 4


def light_of(seed, *, contrast=-0.2):
    """A panel at half of full scale, with a dark spot near its right edge."""
    light = np.full(SHAPE, 0.01)
    light[LIT] = 0.5 * spot(SHAPE, 215, 90, 6, contrast)[LIT]
    return light * (1 + 0.002 * np.random.default_rng(seed).standard_normal(SHAPE))


def encoded(light, suffix):
    light = light.clip(0, 1)
    if suffix == "png":
        return writers.pillow(np.rint(255 * light ** (1 / 2.2)).astype(np.uint8), "PNG")
    counts = np.rint(256 + light * (4095 - 256)).astype(np.uint16)
    return writers.dng(counts, {"BlackLevel": 256, "WhiteLevel": 4095})


def write_frames(files, suffix):
    shutil.rmtree("frames", ignore_errors=True)
    Path("frames").mkdir()
    for index, data in enumerate(files):
        Path(f"frames/{index}.{suffix}").write_bytes(data)


def damaged(light, suffix, damage, share):
    """A frame's file. `share`, from 0 to 1, says how much harm is done."""
    light = light.copy()
    if damage == "clip":
        light *= 2.1 + 10 * share
    elif damage == "black":
        light *= 0.015 * share
    elif damage == "flat":
        light[:] = share
    elif damage == "crop":  # The spot and the panel's right edge are lost.
        light = light[:, : 2 * round(60 + 38 * share)]
    elif damage == "cover":  # The same, as by a hand.
        light[:, round(120 + 76 * share) :] = 0.01
    data = encoded(light, suffix)
    return data[: round(0.95 * share * len(data))] if damage == "cut" else data


@pytest.mark.parametrize("suffix", ["png", "dng"])
@pytest.mark.parametrize(("contrast", "verdict"), [(0, "pass"), (-0.2, "fail")])
def test_whole_frames_get_their_verdict(cli, suffix, contrast, verdict):
    lights = [light_of(seed, contrast=contrast) for seed in range(FRAME_COUNT)]
    write_frames([encoded(light, suffix) for light in lights], suffix)
    assert cli(COMMAND).records[-1]["verdict"] == verdict


@settings(max_examples=30)
@given(
    suffix=st.sampled_from(["png", "dng"]),
    damage=st.sampled_from(["cut", "clip", "black", "flat", "crop", "cover"]),
    share=st.floats(0, 1),
    harmed=st.sets(st.integers(0, FRAME_COUNT - 1), min_size=1) | st.just(range(FRAME_COUNT)),
)
def test_damaged_frames_never_pass(cli, suffix, damage, share, harmed):
    files = [
        damaged(light_of(seed), suffix, damage if seed in harmed else None, share)
        for seed in range(FRAME_COUNT)
    ]
    write_frames(files, suffix)
    result = cli(COMMAND)
    assert result.status in (1, 2), result
    assert '"verdict": "pass"' not in result.out
