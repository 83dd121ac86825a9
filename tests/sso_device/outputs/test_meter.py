from dataclasses import replace

import pytest

from sso_device.outputs.meter import render
from sso_edge import visibility
from sso_edge.common.meaning import headline as first_clause, in_words
from sso_edge.measuring.detail.pixel_defects import DetectionLimit, PixelDefect
from sso_edge.measuring.live_reading import LiveReading
from tests.scenes import spot

READING = visibility(spot((90, 160), x=120, y=20, sigma=4, contrast=-0.1), ppd=20)
SUBPIXEL = PixelDefect(
    kind="dark",
    shape="point",
    colour="green",
    column=550,
    row=978,
    x=1,
    y=2,
    x_mm=3,
    y_mm=4,
    jnd=1.5,
)
DETAIL = {
    "progress": 0.4,
    "rim_mm": 1.23,
    "detection_limit": DetectionLimit(point_mm=0.2, point_jnd=0.5, line_jnd=0.2, pixel_share=0.9),
    "pixel_defects": (SUBPIXEL,) * 6,
}


def lines(reading=READING, warnings=(), height=24, **detail):
    live = LiveReading("imx708", (160, 90), "", warnings, reading=reading, peak=READING.peak)
    live = replace(live, noise_floor=0.25, rate=12.34, **detail)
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


def test_it_shows_what_would_be_found_and_the_first_faulty_pixels():
    shown = "\n".join(lines(**DETAIL))
    for words in ("40% done", "would find a dead pixel", "1.2 mm rim", "and 3 more"):
        assert words in shown
    assert shown.count("1.50 JND  dark green subpixel at column 550, row 978") == 3


@pytest.mark.parametrize("detail", [{}, DETAIL])
@pytest.mark.parametrize("height", [8, 12, 16, 24, 60])
def test_warnings_always_fit_on_the_screen(height, detail):
    codes = "clipped", "underexposed", "uncalibrated"
    shown = lines(warnings=codes, height=height, **detail)
    assert len(shown) < height
    assert [row.split(":")[0] for row in shown if row[0].islower()][-3:] == list(codes)
    assert shown[-1].endswith("Calibrate the camera.")
