from dataclasses import replace

import pytest

from sso_device.outputs.meter import render
from sso_edge import visibility
from sso_edge.common.meaning import headline as first_clause, in_words
from sso_edge.measuring.live_reading import LiveReading
from tests.scenes import spot

READING = visibility(spot((90, 160), x=120, y=20, sigma=4, contrast=-0.1), ppd=20)


def lines(reading=READING, warnings=(), height=24):
    live = LiveReading("imx708", (160, 90), "", warnings, reading=reading, peak=READING.peak)
    live = replace(live, noise_floor=0.25, rate=12.34)
    return render(live, height).plain.splitlines()


def test_it_shows_the_figure_the_place_and_the_rate():
    heading, headline, noise, _, *box = lines()
    assert ("12.3" in heading, noise.split()[0]) == (True, "0.25")
    assert (
        headline.split()
        == f"{READING.jnd:.2f} JND {first_clause(in_words(READING.jnd))} at x=120 y=20".split()
    )
    shaded = [(x, y) for y, row in enumerate(box[1:-1]) for x, c in enumerate(row) if c in "▓█"]
    assert shaded
    assert all(38 <= x <= 47 and 1 <= y <= 5 for x, y in shaded)


def test_a_clipped_reading_gets_no_verdict():
    shown = "\n".join(lines(warnings=("clipped",)))
    assert "UNRELIABLE" in shown
    assert "threshold" not in shown


def test_no_signal_shows_no_number():
    assert lines(None, ("no_signal",))[1].split()[0] == "--"


@pytest.mark.parametrize("height", [8, 12, 16, 24, 60])
def test_warnings_always_fit_on_the_screen(height):
    codes = "clipped", "underexposed", "uncalibrated"
    shown = lines(warnings=codes, height=height)
    assert len(shown) < height
    assert [row.split(":")[0] for row in shown if row[0].islower()][-3:] == list(codes)
    assert shown[-1].endswith("Calibrate the camera.")
