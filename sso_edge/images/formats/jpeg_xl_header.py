"""What the header of a JPEG XL codestream says of its pixels, by Annex D of ISO/IEC 18181-1."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import compress
from typing import NamedTuple

from sso_edge.common.colorimetry import SRGB_PRIMARIES
from sso_edge.common.errors import InputError
from sso_edge.images.cicp import D65_XY, DCI_WHITE_XY, TRANSFER_SRGB, UNSPECIFIED
from sso_edge.images.encoding import BT_2020_PRIMARIES, DISPLAY_P3_PRIMARIES
from sso_edge.images.formats.jpeg_xl_bits import BitReader, Bits, Range, joined, require_valid
from sso_edge.images.formats.jpeg_xl_profile import read_packed_profile
from sso_edge.images.raster import require_size

_SIGNATURE = 0x0AFF  # the first two bytes, with the first lowest
# The width over the height, by its code from 1. From the standard.
_SHAPES = [Fraction(shape) for shape in ("1", "6/5", "4/3", "3/2", "16/9", "5/4", "2")]
_SIDE_RANGES = (Range(1, 9), Range(1, 13), Range(1, 18), Range(1, 30))  # in pixels
_HALF_FLOAT_BITS = 16  # of each real number in a header
_ALPHA = 0  # the type of an extra channel
_RGB = 0  # a colour space
_GREY = 1  # a colour space
_CUSTOM = 2  # a white point or primaries, whose CIE x and y follow
# CIE x and y, by the standard's codes for D65, for equal energy and for DCI's white.
_WHITE_BY_CODE = {1: D65_XY, 10: (1 / 3, 1 / 3), 11: DCI_WHITE_XY}
_PRIMARIES_BY_CODE = {1: SRGB_PRIMARIES[:6], 9: BT_2020_PRIMARIES[:6], 11: DISPLAY_P3_PRIMARIES[:6]}
_CHROMATICITY_RANGES = (Range(0, 19), Range(2**19, 19), Range(2**20, 20), Range(2**21, 21))
# The real numbers that give a custom way back from XYB, JPEG XL's own space for lossy colour.
_XYB_NUMBERS = 16
# The real numbers that give custom weights, for enlarging by 2, by 4 and by 8.
_ENLARGING_NUMBERS = (15, 55, 210)

_NO = Bits(0, 1)
_YES = Bits(1, 1)
# A depth: floats, of 32 bits, with 1 + 7 in the exponent.
_FLOAT_DEPTH = joined([_YES, Bits(0, 2), Bits(7, 4)])


class Colours(NamedTuple):
    """The colour space that a header names. One with an ICC profile names only `channels`."""

    channels: int = 3
    has_profile: bool = False
    primaries: tuple[float, ...] = SRGB_PRIMARIES  # CIE x and y of red, green, blue and white
    transfer: int = TRANSFER_SRGB  # a code point of H.273, unless there is a `gamma`
    gamma: float | None = None


class _Sections(NamedTuple):
    """The bits of a header, in the parts that are kept or replaced whole. Each has its default."""

    size: Bits  # with the signature
    presentation: Bits = _NO  # the orientation, any preview and any animation
    depth: Bits = Bits(0, 3)  # whole numbers of 8 bits
    channels: Bits = joined([_YES, Bits(0, 2), _YES])  # small enough for 16 bits; no alpha; XYB
    colours: Bits = _YES  # sRGB
    tone_and_extensions: Bits = Bits(0, 2)  # none
    transforms: Bits = _YES  # the usual
    profile: Bits = Bits(0, 0)


@dataclass(frozen=True, kw_only=True)
class Header:
    """The header of a codestream. The defaults are those of the standard."""

    width: int
    height: int
    sections: _Sections
    byte_count: int = 0  # before the first frame
    is_animated: bool = False
    bits: int = 8  # in a sample
    is_float: bool = False
    has_alpha: bool = False
    is_premultiplied: bool = False
    is_xyb: bool = True  # Its pixels are in XYB, and `colours` only says what they were made from.
    colours: Colours = Colours()
    packed_profile: bytes = b""


def read_header(codestream: bytes) -> Header:
    """Read a codestream's header. One that is too large, or has other channels, is refused."""
    bits = BitReader(codestream)
    require_valid(bits.read(16) == _SIGNATURE)
    width, height = _read_size(bits)
    require_size(width, height)
    header = Header(width=width, height=height, sections=_Sections(bits.since(0)))
    is_all_default = bits.read()
    if not is_all_default:
        header = _with_metadata(header, bits)

    start = bits.position
    _skip_transforms(bits, is_xyb=header.is_xyb)
    transforms = bits.since(start)
    start = bits.position
    packed_profile = read_packed_profile(bits) if header.colours.has_profile else b""
    return replace(
        header,
        sections=header.sections._replace(transforms=transforms, profile=bits.since(start)),
        byte_count=(bits.position + 7) // 8,
        packed_profile=packed_profile,
    )


def asking_for(codestream: bytes, header: Header, *, floats: bool, linear_srgb: bool) -> bytes:
    """A copy of a lossy codestream, whose header asks a decoder for floats or for linear sRGB.

    Its frames are the same. Lossy frames have no depth of their own, nor those in XYB any colours.
    """
    sections = header.sections
    if floats:
        sections = sections._replace(depth=_FLOAT_DEPTH)
    if linear_srgb:
        colours = _linear_srgb(header.colours.channels)
        sections = sections._replace(colours=colours, profile=Bits(0, 0))
    size, *others = sections
    is_all_default = _NO
    written = joined([size, is_all_default, *others])
    header_bytes = written.value.to_bytes((written.length + 7) // 8, "little")
    return header_bytes + codestream[header.byte_count :]


def _linear_srgb(channels: int) -> Bits:
    """The section of a header that names linear sRGB, or linear grey for one channel."""
    is_all_default = _NO
    has_profile = _NO
    d65 = Bits(1, 2)
    srgb = Bits(1, 2)
    has_gamma = _NO
    linear = joined([Bits(2, 2), Bits(6, 4)])  # 2 + 6, its code point in H.273
    relative_intent = Bits(1, 2)
    space = [Bits(_GREY, 2), d65] if channels == 1 else [Bits(_RGB, 2), d65, srgb]
    return joined([is_all_default, has_profile, *space, has_gamma, linear, relative_intent])


def _with_metadata(header: Header, bits: BitReader) -> Header:
    """A header with the fields that follow its size, where they are not all their defaults."""
    start = bits.position
    has_presentation = bits.read()
    is_animated = bool(has_presentation) and _read_presentation(bits)
    presentation = bits.since(start)

    start = bits.position
    sample_bits, is_float = _read_depth(bits)
    depth = bits.since(start)

    start = bits.position
    bits.skip(1)  # whether its samples are small enough for 16 bits
    has_alpha, is_premultiplied = _read_extra_channels(bits)
    is_xyb = bool(bits.read())
    channels = bits.since(start)

    start = bits.position
    colours = _read_colours(bits)
    colour_bits = bits.since(start)

    start = bits.position
    if has_presentation and not bits.read():  # Its tone mapping is not the usual.
        bits.skip(3 * _HALF_FLOAT_BITS + 1)
    extension_count = bits.read_long().bit_count()
    bits.skip(sum(bits.read_long() for _ in range(extension_count)))
    size = header.sections.size
    return replace(
        header,
        sections=_Sections(size, presentation, depth, channels, colour_bits, bits.since(start)),
        is_animated=is_animated,
        bits=sample_bits,
        is_float=is_float,
        has_alpha=has_alpha,
        is_premultiplied=is_premultiplied,
        is_xyb=is_xyb,
        colours=colours,
    )


def _read_size(bits: BitReader) -> tuple[int, int]:
    """A picture's width and height."""
    is_in_eights = bits.read()

    def read_side() -> int:
        """The pixels along one side."""
        return 8 * (1 + bits.read(5)) if is_in_eights else bits.read_ranged(*_SIDE_RANGES)

    height = read_side()
    shape_code = bits.read(3)
    return int(height * _SHAPES[shape_code - 1]) if shape_code else read_side(), height


def _read_presentation(bits: BitReader) -> bool:
    """Step over how a picture is to be turned, scaled and timed, and say whether it is animated."""
    bits.skip(3)  # its orientation
    if bits.read():
        _read_size(bits)  # at which it is to be shown
    if bits.read():
        _skip_preview_size(bits)
    is_animated = bool(bits.read())
    if is_animated:
        # Its ticks in a second as a fraction, its count of loops, and whether it has time codes.
        bits.read_ranged(Range(100), Range(1000), Range(1, 10), Range(1, 30))
        bits.read_ranged(Range(1), Range(1001), Range(1, 8), Range(1, 10))
        bits.read_ranged(Range(0), Range(0, 3), Range(0, 16), Range(0, 32))
        bits.skip(1)
    return is_animated


def _skip_preview_size(bits: BitReader) -> None:
    """Step over the size of a preview."""
    in_eights = (Range(16), Range(32), Range(1, 5), Range(33, 9))
    in_pixels = (Range(1, 6), Range(65, 8), Range(321, 10), Range(1345, 12))
    ranges = in_eights if bits.read() else in_pixels
    bits.read_ranged(*ranges)
    shape_code = bits.read(3)
    if not shape_code:
        bits.read_ranged(*ranges)


def _read_depth(bits: BitReader) -> tuple[int, bool]:
    """The bits in a sample, and whether it is a float."""
    if not bits.read():
        return bits.read_ranged(Range(8), Range(10), Range(12), Range(1, 6)), False
    sample_bits = bits.read_ranged(Range(32), Range(16), Range(24), Range(1, 6))
    bits.skip(4)  # the bits of the exponent
    return sample_bits, True


def _read_extra_channels(bits: BitReader) -> tuple[bool, bool]:
    """Whether there is alpha, and whether the colours are multiplied by it. Others are refused."""
    count = bits.read_ranged(Range(0), Range(1), Range(2, 4), Range(1, 12))
    if count == 0:
        return False, False
    is_all_default = bits.read()
    if count > 1 or not (is_all_default or bits.read_enum() == _ALPHA):
        raise InputError("JPEG XL with CMYK or other extra channels cannot be read")
    if is_all_default:
        return True, False
    _read_depth(bits)
    bits.read_ranged(Range(0), Range(3), Range(4), Range(1, 3))  # by how much it is shrunk
    name_bytes = bits.read_ranged(Range(0), Range(0, 4), Range(16, 5), Range(48, 10))
    bits.skip(8 * name_bytes)
    return True, bool(bits.read())


def _read_colours(bits: BitReader) -> Colours:
    """The colour space that a header names. One that is neither RGB nor grey is refused."""
    is_all_default = bits.read()
    if is_all_default:
        return Colours()
    has_profile = bits.read()
    space = bits.read_enum()
    channels = 1 if space == _GREY else 3
    if has_profile:
        return Colours(channels, has_profile=True, transfer=UNSPECIFIED)
    if space not in (_RGB, _GREY):
        raise InputError("JPEG XL in a colour space other than RGB or grey cannot be read")

    white = _read_chromaticities(bits, _WHITE_BY_CODE, 1)
    primaries: tuple[float, ...] = SRGB_PRIMARIES[:6]
    if space == _RGB:
        primaries = _read_chromaticities(bits, _PRIMARIES_BY_CODE, 3)
    colours = Colours(channels, primaries=(*primaries, *white))
    if bits.read():
        encoding_exponent = bits.read(24) / 1e7
        require_valid(encoding_exponent)
        colours = colours._replace(gamma=1 / encoding_exponent)
    else:
        colours = colours._replace(transfer=bits.read_enum())
    bits.read_enum()  # the rendering intent
    return colours


def _read_chromaticities(
    bits: BitReader, by_code: Mapping[int, tuple[float, ...]], count: int
) -> tuple[float, ...]:
    """The CIE x and y of so many colours, which are named `by_code` or else are given."""
    code = bits.read_enum()
    if code != _CUSTOM:
        require_valid(code in by_code)
        return by_code[code]
    # They are in millionths, and the odd numbers stand for those below zero.
    numbers = [bits.read_ranged(*_CHROMATICITY_RANGES) for _ in range(2 * count)]
    return tuple((-(number + 1) if number % 2 else number) / 2e6 for number in numbers)


def _skip_transforms(bits: BitReader, *, is_xyb: bool) -> None:
    """Step over any custom constants with which the frames are decoded."""
    is_all_default = bits.read()
    if is_all_default:
        return
    if is_xyb and not bits.read():
        bits.skip(_XYB_NUMBERS * _HALF_FLOAT_BITS)
    are_custom = [bits.read() for _ in _ENLARGING_NUMBERS]
    bits.skip(_HALF_FLOAT_BITS * sum(compress(_ENLARGING_NUMBERS, are_custom)))
