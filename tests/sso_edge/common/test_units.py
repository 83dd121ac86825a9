import pytest

from sso_edge import InputError
from sso_edge.common import units


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.length, "50cm", 0.5),
        (units.length, "0,5 m", 0.5),
        (units.length, "24IN", 0.6096),
        (units.duration, "16.67ms", 0.01667),
        (units.duration, "250µs", 0.00025),
        (units.length, '27"', 0.6858),
        (units.dpi, "300 DPI", 300),
        (units.luminance, "200 cd/m²", 200),
        (units.share, "0,5%", 0.005),
        (units.size, "640×480", (640, 480)),
        (units.ppd, "60", (60, 60)),
        (units.ppd, "60x45.5", (60, 45.5)),
    ],
)
def test_values_as_people_type_them(parse, text, value):
    assert parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        (units.length, "50"),
        (units.length, "-5cm"),
        (units.length, "1,200mm"),
        (units.length, "3 parsecs"),
        (units.length, "0m"),
        (units.share, "20"),
        (units.size, "640"),
        (units.size, "640x0"),
        (units.ppd, "nan"),
        (units.ppd, "1x2x3"),
        (units.count, "1.5"),
    ],
)
def test_doubtful_values_are_refused(parse, text):
    with pytest.raises(InputError):
        parse(text)
