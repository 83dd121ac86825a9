from argparse import ArgumentTypeError

import pytest

from sso_edge import flags


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (flags.length, "50cm", 0.5),
        (flags.length, "0,5 m", 0.5),
        (flags.length, "24IN", 0.6096),
        (flags.duration, "16.67ms", 0.01667),
        (flags.duration, "250µs", 0.00025),
        (flags.size, "640×480", (640, 480)),
        (flags.ppd, "60", (60, 60)),
        (flags.ppd, "60x45.5", (60, 45.5)),
    ],
)
def test_values_as_people_type_them(parse, text, value):
    assert parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (flags.length, "50"),
        (flags.length, "-5cm"),
        (flags.length, "1,200mm"),
        (flags.length, "3 parsecs"),
        (flags.size, "640"),
        (flags.size, "640x0"),
        (flags.ppd, "nan"),
        (flags.ppd, "1x2x3"),
        (flags.count, "1.5"),
    ],
)
def test_doubtful_values_are_refused(parse, text):
    with pytest.raises(ArgumentTypeError):
        parse(text)
