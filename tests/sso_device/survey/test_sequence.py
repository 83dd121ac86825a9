from pathlib import Path

import pytest
from PIL import Image

from sso_device.settings import LiveSettings
from sso_device.survey.sequence import steps_for

STORED = Path(__file__).parents[2] / "stored"


def test_format_1_still_opens():
    settings = LiveSettings(sequence=STORED / "sequence_format_1.toml", limit=2, least_luminance=9)
    assert [
        (s.pattern, s.code, s.limit, s.least_luminance, s.most_svm) for s in steps_for(settings)
    ] == [
        ("white", (255, 255, 255), 2, 150, None),
        ("light-grey", (204, 204, 204), 2, None, None),
        ("black", (0, 0, 0), 4, None, None),
        ("flicker", (255, 255, 255), 2, None, 1),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("limit = 1", "tables headed [[step]]"),
        ("version = 2", "its version is 2"),
        ("[[step]]\npattern = 'pink'", "needs a code"),
        ("[[step]]\npattern = '../x'\ncode = [1, 2, 3]", "letters and digits"),
        ("[[step]]\npattern = 'x'\ncode = [1, 2, 300]", "from 0 to 255"),
        ("[[step]]\npattern = 'red'\nlimt = 2", "did you mean limit"),
        ("[[step]]\npattern = 'red'\nleast_luminance = 2", "for white and greys"),
        ("[[step]]\npattern = 'grey'\n[[step]]\npattern = 'Gray'", "twice"),
        ("[[step", "s.toml"),
    ],
)
def test_a_bad_sequence_is_refused(cli, text, cause):
    Path("s.toml").write_text(text)
    assert cli("survey --source demo --sequence s.toml").refused(cause)


def test_the_patterns_are_written_in_the_order_asked_for(cli):
    assert cli("survey --write-patterns p --panel 400x300mm").status == 0
    shown = [(path.stem[3:], Image.open(path).getcolors()) for path in sorted(Path("p").iterdir())]
    assert [name for name, _ in shown[2:7]] == ["dark-grey", "white", "black", "white", "red"]
    assert dict(shown)["grey"] == [(1920 * 1440, (128, 128, 128))]
    Path("p/02-grey.png").write_text("mine")
    assert cli("survey --write-patterns p").refused("in the way")
