"""The share of viewers who would notice, and fitting one to people's counts."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter

import sso_edge
from sso_edge.validation.sightings import fit_psychometric
from sso_edge.vision.psychometric import PHOTOGRAPHS, Psychometric

COMPARE = "compare 30.jpg scene.png --colour --ppd 37.4"


def write_scene(name="scene", seed=0, qualities=(30,)):
    random = np.random.default_rng(seed)
    layers = [gaussian_filter(random.normal(size=(96, 128)), sigma) for sigma in (1, 3, 9)]
    levels = 128 + 18 * sum(layer / layer.std() for layer in layers)
    scene = Image.fromarray(levels.clip(0, 255).astype(np.uint8))
    scene.save(f"{name}.png")
    for quality in qualities:
        scene.save(f"{name.removeprefix('scene')}{quality}.jpg", quality=quality)


def test_every_output_gives_the_share_and_the_words_follow_it(cli):
    write_scene(qualities=(3, 30, 99))
    (found,) = cli(COMPARE, "--json --report r.html").records
    assert found["seen_by"] == pytest.approx(1 / (1 + (2.36 / found["jnd"]) ** 5.2))
    assert found["seen_by_range"][0] < found["seen_by"] < found["seen_by_range"][1]
    sentence = f"Seen by {found['seen_by']:.0%} of viewers"
    assert sentence in cli(COMPARE).out and sentence in Path("r.html").read_text("utf-8")
    poor, good, same = cli(
        "compare 3.jpg 99.jpg scene.png scene.png --colour --ppd 37 --json"
    ).records
    assert poor["meaning"] == "nearly every viewer would notice it"
    assert good["meaning"] == "hardly any viewer would notice it"
    assert (same["seen_by"], same["seen_by_range"]) == (0, [0, 0])


@pytest.mark.parametrize(
    "command",
    [
        "compare 30.jpg scene.png --ppd 37.4",
        "compare 30.jpg scene.png --colour --ppd 200",
        "compare 30.jpg scene.png --colour --ppd 37.4 --beta 3",
        "compare 30.jpg plain.png --colour --ppd 37.4",
        "compare 30.jpg drawn.png --colour --ppd 37.4",
        "compare frames scene.png --colour --ppd 37.4 --fps 30",
        "inspect 30.jpg --colour --ppd 37.4",
    ],
)
def test_no_share_is_given_where_no_counts_support_one(cli, command):
    write_scene()
    noise = np.random.default_rng(0).integers(126, 131, (96, 128), np.uint8)
    Image.fromarray(noise).save("plain.png")
    Image.fromarray(np.uint8(np.eye(2) * 200).repeat(48, 0).repeat(64, 1)).save("drawn.png")
    Path("frames").mkdir()
    for number in range(2):
        Image.open("30.jpg").save(f"frames/{number}.png")
    (found,) = cli(command, "--json").records
    assert (found["seen_by"], found["seen_by_range"]) == (None, None)
    assert "viewers" not in found["meaning"]


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_finds_the_function_that_the_counts_were_drawn_from(seed):
    random = np.random.default_rng(seed)
    truth = Psychometric(
        half_seen_jnd=random.uniform(1, 3), slope=random.uniform(2, 6), range_factor=1
    )
    jnds = np.append(truth.half_seen_jnd * np.exp(random.normal(0, 0.3, 300)), 0)
    scatter = np.exp(random.normal(0, 0.02, 301))
    saw = random.binomial(2000, truth.share(jnds * scatter))
    fitted = fit_psychometric(jnds, np.full(301, 2000), saw)
    assert fitted.half_seen_jnd == pytest.approx(truth.half_seen_jnd, rel=0.01)
    assert fitted.slope == pytest.approx(truth.slope, rel=0.03)
    assert 1.028 < fitted.range_factor < 1.07  # The scatter alone gives exp(1.645 · 0.02).


def test_validate_takes_counts_and_fits_their_viewers(cli):
    rows = ["test,reference,viewers,saw_difference"]
    qualities = (5, 10, 20, 50)
    for name in ("a", "b"):
        write_scene(name, ord(name), qualities)
        for quality in qualities:
            jnd = sso_edge.compare(f"{name}{quality}.jpg", f"{name}.png", colour=True, ppd=37).jnd
            rows.append(f"{name}{quality}.jpg,{name}.png,1000,{1000 / (1 + (3 / jnd) ** 4):.0f}")
    Path("t.csv").write_text("\n".join(rows))
    (record,) = cli("validate t.csv --colour --ppd 37 --json --plot p.png").records
    assert (record["rank"], record["unused_columns"]) == (pytest.approx(1), [])
    fit = record["fit"]
    assert (fit["half_seen_jnd"], fit["slope"]) == pytest.approx((3, 4), rel=0.01)
    assert fit["left_out_rms"] < 0.005 and Path("p.png").exists()
    errors = [PHOTOGRAPHS.share(each["jnd"]) - each["share"] for each in record["pictures"]]
    assert record["seen_by_rms"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert record["limits"][-1]["seen_passed"] == record["limits"][-1]["unseen_failed"] == 0
    assert "Half of these viewers saw 3.00 JND" in cli("validate t.csv --colour --ppd 37").out

    Path("t.csv").write_text("\n".join([*rows, "a5.jpg,a.png,30,31"]))
    assert cli("validate t.csv --colour").refused("line 10: saw_difference must be a count")


@pytest.mark.parametrize("digits", ["38", "56", "17", "08"])
def test_one_changed_digit_in_a_paragraph_fails_a_limit_of_1(cli, digits):
    for digit in digits:
        lines = ["The quick brown fox jumps over the lazy dog", f"and pays 1{digit}4.50 for it"] * 2
        page = Image.new("L", (400, 160), 255)
        lines[3] = "with all the usual terms and conditions"
        text = "\n".join(lines)
        ImageDraw.Draw(page).text((10, 30), text, 0, ImageFont.load_default(15))
        page.save(f"{digit}.png")
    files = [f"{digit}.png" for digit in digits]
    (found,) = cli("compare", *files, "--colour --setup monitor --limit 1 --json").records
    assert (found["verdict"], found["seen_by"]) == ("fail", None)
