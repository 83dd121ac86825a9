"""`--limit` passes only if all that was given was measured, and the rest is named."""

import csv
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image

import sso_edge
from sso_edge import InputError
from tests import writers as w
from tests.scenes import spot

EVEN = np.full((64, 96), 180, np.uint8)
SPOTTED = np.rint(180 * spot(EVEN.shape, 60, 30, 5, -0.1)).astype(np.uint8)
JUDGED = "--ppd 40 --limit 1"


def save(name, data):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data if isinstance(data, bytes) else w.pypng(data))


def animated(kind, **options):
    def write(frames):
        more = [Image.fromarray(frame).convert("RGB") for frame in frames[1:]]
        first = np.dstack([frames[0]] * 3)
        return w.pillow(first, kind, save_all=True, append_images=more, **options)

    return write


def rgb(frames):
    return np.stack([frames] * 3, axis=3)


STACKS = {
    "PNG": animated("PNG"),
    "PNG 16": lambda frames: imagecodecs.apng_encode(rgb(frames).astype("u2") * 257),
    "GIF": animated("GIF"),
    "WebP": animated("WEBP", lossless=True),
    "MPO": animated("MPO", quality=100),
    "AVIF": animated("AVIF", quality=100),
    "AVIF 10": lambda f: imagecodecs.avif_encode(rgb(f).astype("u2") * 4, 100, bitspersample=10),
    "HEIC": lambda frames: w.heic(rgb(frames)),
    "JPEG XL": lambda frames: imagecodecs.jpegxl_encode(rgb(frames), lossless=True),
    "TIFF": animated("TIFF"),
    "TIFF volume": lambda f: w.tiff(f, volumetric=True, tile=(1, 16, 16), photometric="minisblack"),
    "PGM": lambda frames: b"".join(w.netpbm(frame, 255) for frame in frames),
    "npy": lambda frames: w.npy((frames / 255) ** 2.2),
    "table": lambda frames: "".join(w.table(f**2.2, above="Frame\n") for f in frames).encode(),
}


@pytest.mark.parametrize("write", STACKS.values(), ids=STACKS)
def test_every_frame_is_measured(cli, write):
    save("test", write(np.array([EVEN, SPOTTED, EVEN - 9])))
    save(
        "good", write(np.array([EVEN, EVEN + (np.indices(EVEN.shape).sum(0) == 0), EVEN - 9], "u1"))
    )
    truth = sso_edge.compare(SPOTTED**2.2, EVEN**2.2, ppd=40).jnd
    (found,) = cli("compare test good --json", JUDGED).records
    assert (found["verdict"], found["frame"], found["frames"]) == ("fail", 1, 3)
    assert found["jnd"] == pytest.approx(truth, rel=0.06)
    assert "frame 1, counting from 0: the worst of 3" in cli("inspect test", JUDGED).out
    assert cli("compare test test", JUDGED).status == 0


def test_a_still_goes_with_every_frame_and_other_lengths_are_refused(cli):
    save("still.png", EVEN)
    save("two.gif", STACKS["GIF"]([EVEN, SPOTTED]))
    save("three.gif", STACKS["GIF"]([0 * EVEN, SPOTTED, EVEN]))
    assert cli("compare still.png two.gif", JUDGED).status == 1
    assert cli("compare two.gif still.png", JUDGED).status == 1
    assert cli("compare three.gif three.gif", JUDGED).status == 0  # It fades in from black.
    assert cli("compare two.gif three.gif", JUDGED).refused("2 frames but three.gif has 3")
    assert len(cli("live --source two.gif --ppd 40 --json").records) == 2


def test_a_stack_that_has_lost_its_later_pages_cannot_pass(cli):
    whole = w.tiff(np.array([EVEN, SPOTTED]), photometric="minisblack")
    save("a.tif", whole[:-150])
    assert cli("inspect a.tif", JUDGED).status in (1, 2)


def test_transparency_must_pass_over_white_and_black_too(cli):
    icon = np.zeros((64, 96, 4), np.uint8)
    save("none.png", icon)
    icon[24:40, 40:56] = 118, 118, 118, 255
    save("icon.png", icon)
    (found,) = cli("compare none.png icon.png --json", JUDGED).records
    assert (found["verdict"], found["warnings"][-1]) == ("cannot tell", "other_background")
    assert cli("compare none.png icon.png --background 18%", JUDGED).status == 0
    assert cli("compare icon.png icon.png", JUDGED).status == 0


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "JPEG", "BMP"])
def test_pixels_that_are_not_square(cli, kind):
    save("a", w.pillow(SPOTTED, kind, dpi=(200, 100)))
    (sized,) = cli("inspect a --width 6cm --distance 143cm --json").records
    assert sized["ppd"] == pytest.approx([40, 20], rel=0.01)
    assert cli("inspect a --ppd 40x20 --limit 99").status == 0
    (square,) = cli("inspect a --ppd 40 --limit 99 --json").records
    assert (square["verdict"], square["warnings"]) == ("cannot tell", ["pixel_shape"])


def test_images_in_different_units_are_warned_of(cli):
    np.save("bytes.npy", SPOTTED)
    np.save("shares.npy", SPOTTED / 255)
    (found,) = cli("compare bytes.npy shares.npy --ppd 40 --json").records
    assert {"maybe_encoded", "different_scales"} <= set(found["warnings"])


def test_what_a_folder_holds_beside_pictures_is_named_everywhere(cli):
    save("lot/a.png", EVEN.astype("u2") * 257)
    save("lot/notes.txt", b"Line 2, Tuesday")
    outputs = "--csv lot/results.csv --report lot/report.html --heatmap lot/maps/ --solve-distance"
    for _ in range(2):  # Its own output is no picture.
        result = cli("inspect lot", JUDGED, outputs)
        assert (result.status, "Skipped: lot/notes.txt" in result.out) == (0, True)
    (row,) = csv.DictReader(Path("lot/results.csv").read_text("utf-8-sig").splitlines())
    (found,) = cli("inspect lot --json", JUDGED).records
    summary = Path("lot/report.html").read_text("utf-8").partition("<section")[0]
    assert all("lot/notes.txt" in text for text in (row["skipped"], str(found["skipped"]), summary))
    assert "was taken as sRGB" in summary


@pytest.mark.parametrize(
    ("name", "data"),
    [("b.psd", b"8BPS\0\1"), ("b.svg", b"<svg/>"), ("night/b.png", SPOTTED), ("b", b"\0\1\2")],
)
@pytest.mark.parametrize("folder", ["new", "good"])
def test_what_may_be_a_picture_and_was_not_read_prevents_a_pass(cli, folder, name, data):
    save("new/a.png", EVEN)
    save("good/a.png", EVEN)
    save(f"{folder}/{name}", data)
    named = f"{folder}/{name.partition('/')[0]}"
    assert cli("compare new good", JUDGED).refused(named)
    result = cli("compare new good --ppd 40")
    assert (result.status, f"Skipped: {named}" in result.out) == (0, True)
    (live,) = cli("live --json --source", folder, JUDGED).records
    assert (live["verdict"], "skipped_files" in live["warnings"]) == ("cannot tell", True)


def test_recursive_pairs_by_the_whole_path(cli):
    for name, image in {"a.png": EVEN, "x/a.png": SPOTTED, "x/y/a.png": EVEN}.items():
        save(f"new/{name}", image)
        save(f"good/{name}", EVEN)
    Path("new/x/loop").symlink_to(Path("new").absolute())
    found = cli("compare new good --recursive --json --heatmap maps", JUDGED).records
    assert [(each["reference"], each["passed"]) for each in found] == [
        ("good/a.png", True),
        ("good/x/a.png", False),
        ("good/x/y/a.png", True),
    ]
    assert Path("maps/x/y/a.png.heatmap.png").exists()


def screenshot(clock, rows=64):
    page = np.full((rows, 96, 3), 230, np.uint8)
    page[4:12, 72:90] = clock
    return page


@pytest.mark.parametrize("observer", ["", "--colour"])
@pytest.mark.parametrize("ignore", ["72,4,18,8", "74,5,21,15%", "19,1,6,3mm", "mask.png"])
def test_a_clock_is_ignored_and_nothing_else_is(cli, ignore, observer):
    test = screenshot((200, 0, 0))
    save("a.png", test)
    save("b.png", screenshot(0))
    save("mask.png", ((screenshot(0) == 0) * 255).astype(np.uint8))
    flags = "--setup monitor --limit 1 --json --ignore", ignore, observer
    (found,) = cli("compare a.png b.png", *flags).records
    assert (found["jnd"], found["verdict"], found["warnings"]) == (0, "pass", ["left_out"])
    assert cli("inspect a.png", *flags).records[0]["jnd"] < 0.01
    test[40:50, 20:30] = 255, 222, 230  # of nearly the same luminance
    save("a.png", test)
    assert cli("compare a.png b.png", *flags).status == cli("inspect a.png", *flags).status == 1


def test_ignore_reaches_a_fixed_model_and_a_mask_reaches_the_instrument(cli):
    save("a.png", screenshot(90))
    save("b.png", screenshot(0))
    save("mask.png", ((screenshot(0) == 0) * 255).astype(np.uint8))
    cli("export --mode fixed --reference b.png --ppd 40 -o m.onnx")
    assert cli("inspect a.png --model m.onnx --limit 1").status == 1
    assert cli("inspect a.png --model m.onnx --limit 0.01 --ignore mask.png").status == 0
    (live,) = cli("live --source a.png --ppd 40 --json --ignore mask.png").records
    assert live["jnd"] < 0.01


@pytest.mark.parametrize(
    ("ignore", "cause"),
    [
        ("0,0,96,60", "at most half"),
        ("200,0,5,5", "outside"),
        ("1,1,2,2mm", "needs the image's size"),
        ("small.png", "is 96x9, not 96x64"),
        ("black.png", "all black"),
        ("good.npz", "needs --panel"),
    ],
)
def test_a_bad_ignore_is_refused(cli, ignore, cause):
    save("a.png", EVEN)
    save("small.png", EVEN[:9])
    save("black.png", 0 * EVEN)
    assert cli("compare a.png a.png --ppd 40 --ignore", ignore).refused(cause)


def test_a_region_inside_two_sizes(cli):
    save("short.png", screenshot(0))
    save("long.png", screenshot(0, rows=4000))
    assert (
        cli("compare long.png short.png --region 0 0 96 64 --json", JUDGED).records[0]["jnd"] == 0
    )
    assert cli("compare long.png short.png --region 0 0 96 65", JUDGED).refused("never resized")
    tinted = screenshot(0, rows=4000)
    tinted[40:50, 20:30] = 255, 222, 230
    save("long.png", tinted)
    assert cli("compare long.png short.png --region 0 0 96 64", JUDGED).status == 1


def test_nan_matters_only_where_it_is_measured(cli):
    light = SPOTTED.astype(np.float32)
    truth = sso_edge.inspect(light[:, 10:], ppd=40).jnd
    light[:, :10] = np.nan
    save("a.tif", w.tiff(light))
    (found,) = cli("inspect a.tif --ppd 40 --region 10 0 86 64 --json --heatmap h.png").records
    assert found["jnd"] == pytest.approx(truth)
    (found,) = cli("inspect a.tif --ppd 40 --ignore 0,0,10,64 --json").records
    assert found["jnd"] == pytest.approx(truth, rel=0.03)
    assert cli("inspect a.tif --ppd 40").refused("x=0 y=0; --region or --ignore")
    assert cli("inspect a.tif --ppd 40 --region 9 5 80 50").refused("x=9 y=5")


def test_an_absurd_shape_is_refused_from_its_header(cli):
    size = (20_000_000).to_bytes(4) + (1).to_bytes(4)
    save("a.png", w.with_chunk(w.pypng(EVEN), b"IHDR", size + bytes([1, 0, 0, 0, 0])))
    assert cli("inspect a.png --ppd 40").refused("65,536 pixels a side")
    with pytest.raises(InputError, match="a side"):
        sso_edge.inspect(np.ones((1, 70_000)), ppd=40)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (b"tEXt", b"Raw profile type exif\0\nexif\n  20\n45786966000049492a00080000\n\0"),
        (b"eXIf", b"no EXIF at all"),
        (b"zTXt", b"Comment\0\0" + zlib.compress(bytes(5_000_000))),
        (b"pHYs", b""),
    ],
    ids=range(4),
)
def test_whole_pixels_are_never_called_damaged(cli, name, content):
    save("a.png", w.with_chunk(w.pypng(EVEN), name, content))
    assert cli("inspect a.png", JUDGED).status == 0


def test_apples_variant_of_png_is_named(cli):
    data = w.with_chunk(w.pypng(EVEN), b"CgBI", bytes(4))
    save("a.png", data[:8] + data[33:49] + data[8:33] + data[49:])
    assert cli("inspect a.png --ppd 40").refused("Apple's CgBI variant")


def test_a_black_page_or_an_unread_list_of_numbers_is_no_pass(cli):
    save("a.tif", STACKS["TIFF"]([EVEN, 0 * EVEN, EVEN]))
    assert cli("inspect a.tif", JUDGED).refused("in frame 1")
    save("lot/a.png", EVEN)
    save("lot/b.csv", "".join(f"{x},{y},200,0.31,0.33\n" for x, y in np.ndindex(20, 20)).encode())
    assert cli("inspect lot", JUDGED).refused("b.csv")
