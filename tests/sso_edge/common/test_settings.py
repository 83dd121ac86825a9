import codecs
from pathlib import Path

import pytest

from sso_edge import InputError, Observer
from sso_edge.desk.settings import DeskSettings

FORMAT_1 = """\
# Prüfplatz 2
version = 1
distance = "50cm"
pixel-pitch = "250µm"
limit = 1.5
model = "m.onnx"

[observer]
lscale = inf
crop = [1, 2, 30, 40]
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **given):
        path = tmp_path / "settings.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return DeskSettings.load(given, path)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        *((b"", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_format_1_however_it_was_saved(load, tmp_path, mark, encoding, line_end):
    settings = load(mark + FORMAT_1.replace("\n", line_end).encode(encoding))
    assert (settings.distance, settings.pixel_pitch, settings.limit) == (0.5, 0.00025, 1.5)
    assert settings.model == Path(tmp_path, "m.onnx")
    assert settings.chosen_observer() == Observer(lscale=float("inf"), crop=(1, 2, 30, 40))


def test_flags_override_the_file(load):
    assert load(FORMAT_1, ppd=60).distance is None
    nearer = load(FORMAT_1, beta=3, distance="20cm")
    assert (nearer.distance, nearer.pixel_pitch) == (0.2, 0.00025)
    assert (nearer.chosen_observer().beta, nearer.chosen_observer().crop) == (3, (1, 2, 30, 40))
    assert load(FORMAT_1, dpi=300).pixel_pitch is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('distnace = "1m"', "'distnace'; did you mean distance"),
        ("[observer]\nbetta = 2", "'betta'; did you mean beta"),
        ("[obsever]\nbeta = 2", "'obsever'; did you mean observer"),
        ("beta = 2", r"beta belongs under the heading \[observer\]"),
        ("[observer]\nppd = 60", "ppd belongs above"),
        ("[observer]\nbeta = 99", "beta must be"),
        ("min_jnd = 1\nmin-jnd = 2", "min_jnd is given twice"),
        ("distance = 50", "known unit"),
        ("distance = 50cm", "line 1.*quotes"),
        ("limit = [1]", "limit"),
        ('solve_distance = "no"', "true or false"),
        ("version = 2", "version is 2"),
        (b"\x89PNG\x81", "not a text file"),
    ],
)
def test_a_mistake_is_named_with_its_file(load, text, cause):
    with pytest.raises(InputError, match=f"settings.toml.*{cause}"):
        load(text)
