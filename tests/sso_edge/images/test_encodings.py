import struct

import imagecodecs
import numpy as np
import pytest

from sso_edge import InputError
from tests import writers as w

GREYS = np.array([[0, 10, 128, 255]], np.uint8)
PRIMARIES = 255 * np.eye(3, dtype=np.uint8)[None]
ADOBE, P3 = (0.64, 0.33, 0.21, 0.71, 0.15, 0.06), (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
# The luminance of each primary, from the Adobe RGB (1998) and BT.2020 specifications.
ADOBE_WEIGHTS, BT2020_WEIGHTS = [0.29734, 0.62736, 0.07529], [0.2627, 0.6780, 0.0593]


def test_untagged_integers_are_srgb(read):
    image = read(w.pypng(GREYS))
    assert image.raster.samples[0] == pytest.approx([0, 0.0030353, 0.2158605, 1], abs=1e-7)
    assert (image.decoding, image.warnings) == ("8-bit PNG, sRGB (assumed)", ())


def test_gama_gives_the_power_and_an_srgb_chunk_or_transfer_overrides_it(read):
    data = w.pypng(GREYS, gamma=1 / 1.8)
    assert read(data).raster.samples == pytest.approx((GREYS / 255) ** 1.8, rel=1e-4)
    assert read(w.with_chunk(data, b"sRGB", b"\0")).decoding.endswith("sRGB (sRGB chunk)")
    asked = read(data, transfer=2.2)
    assert asked.raster.samples == pytest.approx((GREYS / 255) ** 2.2)
    assert (asked.decoding, asked.encoding) == ("8-bit PNG, gamma 2.2 (as asked)", "gamma 1.8")


def test_an_untagged_deep_file_might_be_linear(read):
    deep = GREYS.astype(np.uint16) * 257
    assert read(w.tiff(deep)).warnings == ("maybe_linear",)
    assert read(w.tiff(deep), transfer="srgb").warnings == ()
    assert read(w.pypng(deep, gamma=1)).warnings == ()


def test_transfer_is_never_silently_ignored(read):
    assert read(w.npy(GREYS / 255), transfer=2.2).warnings == ("transfer_ignored",)


CHRM = struct.pack(">8I", 31270, 32900, *(round(value * 1e5) for value in ADOBE))


@pytest.mark.parametrize(
    ("data", "weights"),
    [
        (w.with_profile(w.pypng(PRIMARIES), w.rgb_profile(ADOBE, 2.2)), ADOBE_WEIGHTS),
        (w.tiff(PRIMARIES, iccprofile=w.rgb_profile(ADOBE, 2.2)), ADOBE_WEIGHTS),
        (w.with_chunk(w.pypng(PRIMARIES), b"cHRM", CHRM), ADOBE_WEIGHTS),
        (w.with_chunk(w.pypng(PRIMARIES), b"cICP", bytes([9, 8, 0, 1])), BT2020_WEIGHTS),
        (w.exr({"RGB": PRIMARIES / 255}, chromaticities=(*ADOBE, 0.3127, 0.329)), ADOBE_WEIGHTS),
    ],
)
def test_declared_primaries_set_the_luminance_weights(read, data, weights):
    assert read(data).raster.samples[0] == pytest.approx(weights, abs=2e-4)


def with_curve(profile, curve):
    """The profile with all three tone curves replaced."""
    for name in (b"rTRC", b"gTRC", b"bTRC"):
        entry = profile.index(name) + 4
        place = struct.pack(">II", len(profile), len(curve))
        profile = profile[:entry] + place + profile[entry + 8 :]
    return (len(profile) + len(curve)).to_bytes(4) + profile[4:] + curve


def parametric(kind, *numbers):
    fixed = (np.array(numbers) * 65536).astype(">i4").tobytes()
    return b"para\0\0\0\0" + struct.pack(">H2x", kind) + fixed


@pytest.mark.parametrize(
    "curve",
    [
        parametric(0, 1.8),
        parametric(1, 2.2, 1.1, -0.1),
        parametric(2, 2.2, 1.05, -0.1, 0.02),
        parametric(3, 2.4, 0.9479, 0.0521, 0.0774, 0.04045),
        parametric(4, 2.4, 0.9, 0.05, 0.08, 0.1, 0.01, 0.012),
        b"curv" + struct.pack(">4xI", 0),
        b"curv" + struct.pack(">4xIH2x", 1, 563),
        b"curv" + struct.pack(">4xI4H", 4, 0, 5000, 25000, 65535),
    ],
)
def test_icc_curves_agree_with_little_cms_at_16_bits(read, curve):
    profile = with_curve(w.rgb_profile(P3, 2.2), curve)
    ramp = np.linspace(0, 65535, 999).astype(np.uint16)[None, :, None].repeat(3, axis=2)
    spaces = {"colorspace": "rgb", "outcolorspace": "xyz", "outdtype": "f4", "intent": 1}
    xyz = imagecodecs.cms_transform(ramp, profile, imagecodecs.cms_profile("xyz"), **spaces)
    image = read(w.tiff(ramp, iccprofile=profile))
    np.testing.assert_allclose(image.raster.samples, xyz[..., 1], atol=5e-5)


def test_a_grey_profile(read):
    data = w.with_profile(w.pypng(GREYS), imagecodecs.cms_profile("gray", gamma=1.8))
    assert read(data).raster.samples == pytest.approx((GREYS / 255) ** 1.8, abs=1e-5)


def test_cmyk_jpeg_by_its_profile_or_else_by_a_rough_rule(read):
    ink = np.tile(np.array([0, 0, 0, 102], np.uint8), (8, 8, 1))  # 40% black
    rough = read(w.pillow(ink, "JPEG", "CMYK", quality=100))
    assert rough.raster.samples == pytest.approx(0.3185, abs=1e-4)  # sRGB 0.6
    assert rough.warnings == ("untagged_cmyk",)
    exact = read(w.pillow(ink, "JPEG", "CMYK", quality=100, icc_profile=w.ink_profile()))
    assert exact.raster.samples == pytest.approx(0.2812, abs=1e-4)  # L* 60


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (w.with_profile(w.pypng(PRIMARIES), w.rgb_profile(P3, 2.2)[:200]), "damaged"),
        (w.with_profile(w.pypng(PRIMARIES), w.ink_profile()), "for CMYK"),
        (w.with_chunk(w.pypng(PRIMARIES), b"cICP", bytes([9, 12, 0, 1])), "not known"),
        (w.with_chunk(w.pypng(PRIMARIES), b"gAMA", bytes(4)), "impossible"),
        (w.with_chunk(w.pypng(PRIMARIES), b"cHRM", bytes(32)), "impossible"),
    ],
)
def test_unusable_colour_information_is_refused_until_overridden(read, data, cause):
    with pytest.raises(InputError, match=f"{cause}.*--transfer"):
        read(data)
    assert read(data, transfer="srgb").raster.samples.sum() == pytest.approx(1)
