"""A failing picture is damaged at random. If the file shows the damage, it never passes."""

import os
import random
import zlib
from functools import cache
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

from tests import writers as w
from tests.needs import slow_but_for
from tests.scenes import spot

SHAPE = (32, 48)
# The spot is low down, so that most cuts lose it.
LIGHT = {"bad": 0.5 * spot(SHAPE, 30, 25, 3, -0.2), "good": np.full(SHAPE, 0.5)}
SPOT_ROWS = slice(17, 32)
TRIALS = int(os.environ.get("SSO_EDGE_TEST_TRIALS", 4))
FLAGS = "--ppd 40 --limit 1 --json"


def levels(light, top=255):
    return np.rint(light ** (1 / 2.2) * top).astype("u1" if top == 255 else "u2")


def rgb(samples):
    return np.dstack([samples] * 3)


def raw(light, **options):
    counts = np.rint(256 + light * 3839).astype("u2")
    return w.dng(counts, {"BlackLevel": 256, "WhiteLevel": 4095}, **options)


def listed(light, heading, row):
    rows = (row.format(x=x, y=y, v=200 * v) for (y, x), v in np.ndenumerate(light))
    return "\n".join([heading, *rows, ""]).encode()


def numbered(light):
    rows = [f"{y},{row}" for y, row in enumerate(w.table(200 * light).split())]
    return "\n".join([",".join(["", *map(str, range(SHAPE[1]))]), *rows, ""]).encode()


def pages(light):
    return np.array([LIGHT["good"], LIGHT["good"] * 1.01, light])


def animation(light, kind, **options):
    first, *rest = (w.Image.fromarray(levels(page)) for page in pages(light))
    return w._written(lambda to: first.save(to, kind, save_all=True, append_images=rest, **options))


STILLS = {
    "a.png": lambda light: w.pypng(levels(light, 65535)),
    "a.jpg": lambda light: w.pillow(levels(light), "JPEG", quality=95),
    "progressive.jpg": lambda light: w.pillow(levels(light), "JPEG", quality=95, progressive=True),
    "a.tif": lambda light: w.tiff(levels(light), rowsperstrip=8),
    "deflate.tif": lambda light: w.tiff(light, compression="zlib", tile=(16, 16)),
    "pages.tif": lambda light: animation(light, "TIFF"),
    "a.webp": lambda light: w.pillow(levels(light), "WEBP", lossless=True),
    "pages.webp": lambda light: animation(light, "WEBP", lossless=True),
    "a.bmp": lambda light: w.pillow(levels(light)[::-1].copy(), "BMP"),
    "a.gif": lambda light: w.pillow(levels(light), "GIF"),
    "pages.gif": lambda light: animation(light, "GIF", duration=100),
    "a.avif": lambda light: imagecodecs.avif_encode(rgb(levels(light)), 90, speed=10),
    "a.heic": lambda light: w.heic(rgb(levels(light))),
    "a.jxl": lambda light: imagecodecs.jpegxl_encode(levels(light), lossless=True),
    "a.jp2": lambda light: imagecodecs.jpeg2k_encode(levels(light), reversible=True),
    "a.pgm": lambda light: w.netpbm(levels(light), 255),
    "text.pgm": lambda light: w.netpbm(levels(light), 255, text=True),
    "a.pfm": lambda light: w.pfm(light[::-1]),
    "a.exr": lambda light: w.exr({"Y": light}),
    "a.hdr": lambda light: w.radiance(rgb(light)),
    "a.pf": lambda light: w.technoteam(200 * light),
    "a.npy": w.npy,
    "pages.npy": lambda light: w.npy(pages(light)),
    "a.dng": lambda light: raw(light, tile=(16, 16)),
}
TABLES = {
    "grid.csv": lambda light: w.table(200 * light, above="Width,48\nHeight,32\n").encode(),
    "numbered.csv": numbered,
    "points.csv": lambda light: listed(light, "row;column;L", "{y};{x};{v:.2f}"),
    "wide.csv": lambda light: listed(light, "x,y,Lv,X,Y,Z,u,v", "{x},{y},{v:.2f},1,2,3,4,5.25"),
}
FORMATS = STILLS | TABLES
QUICK = [name for name in FORMATS if name != "a.exr"]  # That is decoded in a new process.
HOLDS_NAN = ["deflate.tif", "a.pfm", "a.exr", "a.pf", "a.npy", "pages.npy", *TABLES]


@cache
def whole(name, unit="bad"):
    return bytes(FORMATS[name](LIGHT[unit]))


def cut(name, chance):
    """A copy that stopped early. Only a stated height shows a table's cut at the end of a row."""
    data = whole(name)
    size = chance.randrange(len(data))
    while name in TABLES and name != "grid.csv" and b"\n" in data[max(0, size - 1) : size + 1]:
        size -= 1
    return data[:size]


def blank(name, chance):
    """A download that left zeros at the end, or in the middle."""
    data = whole(name)
    if name.endswith(".webp"):  # Zeros are sound codes in it, and it has no checksum.
        return cut(name, chance)
    start = chance.randrange(len(data) - 8)
    is_middle_checked = not name.endswith((".jpg", ".avif", ".heic", ".jp2"))
    end = chance.choice([len(data), chance.randint(start, len(data))])
    end = end if is_middle_checked else len(data)
    return data[:start] + bytes(end - start) + data[end:]


def shorten(name, chance):
    """A stretch is lost from the middle: whole lines of a table, or any bytes of another file."""
    data = whole(name)
    if name in TABLES:
        lines = data.splitlines(keepends=True)
        per_row = len(lines) // SHAPE[0]
        first_lost = len(lines) - per_row * chance.randint(10, 20)
        return b"".join(lines[:first_lost] + lines[-per_row * chance.randint(1, 2) :])
    start = chance.randrange(len(data))
    return data[:start] + data[chance.randint(start + 1, len(data)) :]


def clip(name, chance):
    """The spot is lost to a sensor's range, or is marked as not measured."""
    light = LIGHT["bad"].copy()
    if name == "a.dng":
        return raw(np.minimum(light * chance.uniform(2.5, 9), 1))
    if name not in HOLDS_NAN:
        return FORMATS[name](light * 0 + 1e-40) if name != "a.hdr" else cut(name, chance)
    light[SPOT_ROWS, chance.choice([slice(None), slice(20, 40)])] = np.nan
    data = FORMATS[name](light if chance.random() < 0.7 else np.nan_to_num(light, nan=np.inf))
    marks = [b"", b"OVER", b"---", b"#N/A", "∞".encode()]
    return data.replace(b"nan", chance.choice(marks)) if name in TABLES else data


DAMAGES = (cut, blank, shorten, clip)


def trials(name):
    """Each damaged file, under its own name or under another format's."""
    chance = random.Random(zlib.crc32(name.encode()))
    for trial in range(TRIALS):
        data = DAMAGES[trial % len(DAMAGES)](name, chance)
        suffix = chance.choice([Path(name).suffix] * 3 + [".png", ".csv", ".txt", ".dat"])
        yield f"unit{suffix}", data, f"{name}, trial {trial}"


def assert_no_pass(result, note):
    assert result.status in (1, 2), note
    assert "a fault in sso-edge" not in result.err, note


@pytest.mark.parametrize("name", slow_but_for(FORMATS, *QUICK))
def test_a_damaged_picture_never_passes(cli, name):
    Path(name).write_bytes(whole(name, "good"))
    assert cli("inspect", name, FLAGS).records[0]["verdict"] == "pass"
    Path("mislabelled.png").write_bytes(whole(name))
    assert cli("inspect mislabelled.png", FLAGS).records[0]["verdict"] == "fail"
    for path, data, note in trials(name):
        Path(path).write_bytes(data)
        assert_no_pass(cli("inspect", path, FLAGS), note)
        assert_no_pass(cli("compare", path, name, FLAGS), note)


@pytest.mark.parametrize("name", slow_but_for(FORMATS, "a.png", "a.npy", *TABLES))
def test_a_lot_with_a_damaged_picture_never_passes(cli, name):
    Path("lot").mkdir()
    Path("lot/good.npy").write_bytes(whole("a.npy", "good"))
    assert cli("inspect lot", FLAGS).status == 0
    for path, data, note in trials(name):
        if len(data) < 1000 and path.endswith((".csv", ".txt", ".dat")):
            path = "unit.tif"  # Under another name, so short a stump cannot be told from notes.
        Path("lot", path).write_bytes(data)
        assert_no_pass(cli("inspect lot", FLAGS), f"{note}, {len(data)} bytes in {path}")
        Path("lot", path).unlink()


@pytest.mark.parametrize("filling", [b"", bytes(200)], ids=["cut", "blank"])
def test_a_gif_that_has_lost_its_last_frame_is_refused(cli, filling):
    data = whole("pages.gif")
    last_frame = data.rindex(b"!\xf9")
    Path("a.gif").write_bytes(data[:last_frame] + filling)
    assert cli("inspect a.gif", FLAGS).refused("no end mark")


def test_a_progressive_jpeg_that_has_lost_a_scan_is_refused(cli):
    scans = whole("progressive.jpg").split(b"\xff\xc4")  # Each starts with its own table.
    Path("a.jpg").write_bytes(b"\xff\xc4".join(scans[:2] + scans[3:]))
    assert cli("inspect a.jpg", FLAGS).refused("damaged")


def test_an_avif_whose_end_is_blank_is_refused(cli):
    Path("a.avif").write_bytes(whole("a.avif")[:-20] + bytes(20))
    assert cli("inspect a.avif", FLAGS).refused("ends in zero bytes")
