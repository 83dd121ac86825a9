"""The colour code points in the header of an AV1 or HEVC stream, which an AVIF or a HEIC holds.

The fields before them vary in length, so all are stepped over. The comments name those fields as
the AV1 specification (section 5.5) and ITU-T H.265 (7.3.2.2 and E.2.1) do.
"""

import io
from contextlib import suppress
from typing import NamedTuple

_AV1_SEQUENCE_HEADER = 1  # its type of OBU
_AV1_MAX_LEVEL_WITHOUT_TIER = 7  # from the specification
_HEVC_SEQUENCE_PARAMETERS = 33  # their type of NAL unit
_HEVC_CONFIGURATION_BYTES = 22  # the fixed fields of an `hvcC` box, before its NAL units
_HEVC_PROFILE_BITS = 88  # of a profile and tier, in H.265
_HEVC_EXPLICIT_ASPECT = 255  # the `aspect_ratio_idc` that a width and a height follow
_MAX_HEADER_BYTES = 4096  # The code points lie within so many. A judgement.


class CodePoints(NamedTuple):
    """How a picture's values stand for colours, by the numbers of H.273."""

    primaries: int
    transfer: int
    matrix: int


class _Bits:
    """Reads a header's fields in turn. Reading past its end raises EOFError."""

    def __init__(self, data: bytes) -> None:
        self._digits = io.StringIO("".join(f"{byte:08b}" for byte in data[:_MAX_HEADER_BYTES]))

    def read(self, bit_count: int = 1) -> int:
        """The unsigned number in the next bits."""
        digits = self._digits.read(bit_count)
        if len(digits) < bit_count:
            raise EOFError
        return int(digits or "0", 2)

    def read_golomb(self) -> int:
        """The next number in exponential Golomb code, whose leading zeros give its length."""
        zero_count = 0
        while not self.read():
            zero_count += 1
        return 2**zero_count - 1 + self.read(zero_count)

    def skip_golombs(self, count: int) -> None:
        """Step over so many numbers in exponential Golomb code."""
        for _ in range(count):
            self.read_golomb()

    def skip_if_flagged(self, bit_count: int) -> None:
        """Step over a flag, and if it is set, over so many bits after it."""
        if self.read():
            self.read(bit_count)

    def read_code_points(self) -> CodePoints | None:
        """The code points that follow a flag, or None if the flag is not set."""
        return CodePoints(self.read(8), self.read(8), self.read(8)) if self.read() else None


def av1_code_points(stream: bytes) -> CodePoints | None:
    """The code points in the first sequence header of some AV1 data. None if it states none."""
    units = io.BytesIO(stream)
    while header := int.from_bytes(units.read(1)):
        if header & 0x04:  # obu_extension_flag
            units.read(1)
        has_size = header & 0x02
        content = units.read(_read_leb128(units) if has_size else None)
        if header >> 3 == _AV1_SEQUENCE_HEADER:
            with suppress(EOFError):
                return _read_av1_sequence_header(_Bits(content))
    return None


def _read_leb128(file: io.BytesIO) -> int:
    """The next number that is stored seven bits to a byte, the lowest first."""
    number = 0
    for index in range(8):
        byte = int.from_bytes(file.read(1))
        number |= (byte & 0x7F) << 7 * index
        if not byte & 0x80:
            break
    return number


def _read_av1_sequence_header(bits: _Bits) -> CodePoints | None:
    """Read an AV1 sequence header as far as its code points, and give them if it has any."""
    profile = bits.read(3)
    bits.read()  # still_picture
    is_reduced = bits.read()
    if is_reduced:
        bits.read(5)  # seq_level_idx
    else:
        _skip_av1_operating_points(bits)
    width_bits = bits.read(4) + 1
    height_bits = bits.read(4) + 1
    bits.read(width_bits + height_bits)
    if not is_reduced:
        bits.skip_if_flagged(7)  # the lengths of frames' ids
    bits.read(3)  # the superblock's size, and two intra filters
    if not is_reduced:
        _skip_av1_inter_tools(bits)
    bits.read(3)  # enable_superres, enable_cdef, enable_restoration
    is_deep = bits.read()
    if is_deep and profile == 2:
        bits.read()  # twelve_bit
    if profile != 1:
        bits.read()  # mono_chrome
    return bits.read_code_points()


def _skip_av1_operating_points(bits: _Bits) -> None:
    """Step over the timing and the operating points of a full AV1 sequence header."""
    delay_bits = 0
    if bits.read():  # timing_info_present_flag
        bits.read(64)
        if bits.read():  # equal_picture_interval
            bits.read_golomb()
        if bits.read():  # decoder_model_info_present_flag
            delay_bits = bits.read(5) + 1
            bits.read(42)
    has_display_delay = bits.read()
    for _ in range(bits.read(5) + 1):
        bits.read(12)  # operating_point_idc
        if bits.read(5) > _AV1_MAX_LEVEL_WITHOUT_TIER:
            bits.read()
        if delay_bits:
            bits.skip_if_flagged(2 * delay_bits + 1)
        if has_display_delay:
            bits.skip_if_flagged(4)


def _skip_av1_inter_tools(bits: _Bits) -> None:
    """Step over the flags of a full AV1 sequence header that concern prediction between frames."""
    bits.read(4)
    has_order_hint = bits.read()
    if has_order_hint:
        bits.read(2)
    may_have_screen_tools = bits.read() or bits.read()  # chosen for each frame, or else forced
    if may_have_screen_tools and not bits.read():  # seq_choose_integer_mv
        bits.read()
    if has_order_hint:
        bits.read(3)


def hevc_code_points(configuration: bytes) -> CodePoints | None:
    """The code points in the sequence parameters of an `hvcC` box. None if they state none."""
    arrays = io.BytesIO(configuration[_HEVC_CONFIGURATION_BYTES:])
    for _ in range(int.from_bytes(arrays.read(1))):
        unit_type = int.from_bytes(arrays.read(1)) & 0x3F
        for _ in range(int.from_bytes(arrays.read(2))):
            unit = arrays.read(int.from_bytes(arrays.read(2)))
            if unit_type == _HEVC_SEQUENCE_PARAMETERS:
                # A 3 is put after each two zeros, so that no data looks like a start code.
                with suppress(EOFError):
                    return _read_hevc_parameters(_Bits(unit.replace(b"\0\0\3", b"\0\0")))
    return None


def _read_hevc_parameters(bits: _Bits) -> CodePoints | None:
    """Read HEVC's sequence parameters as far as their code points, and give any that they have."""
    bits.read(20)  # the unit's header, and sps_video_parameter_set_id
    sub_layer_count = bits.read(3)
    bits.read()  # sps_temporal_id_nesting_flag
    _skip_hevc_profiles(bits, sub_layer_count)
    bits.read_golomb()  # sps_seq_parameter_set_id
    if bits.read_golomb() == 3:  # chroma_format_idc, for 4:4:4
        bits.read()
    bits.skip_golombs(2)  # width and height
    if bits.read():  # conformance_window_flag
        bits.skip_golombs(4)
    bits.skip_golombs(2)  # bit depths
    order_count_bits = bits.read_golomb() + 4
    bits.skip_golombs(3 * (sub_layer_count + 1) if bits.read() else 3)  # the buffering of pictures
    bits.skip_golombs(6)  # the sizes of blocks
    if bits.read() and bits.read():  # Scaling lists are enabled, and are present.
        _skip_hevc_scaling_lists(bits)
    bits.read(2)  # amp_enabled_flag, sample_adaptive_offset_enabled_flag
    if bits.read():  # pcm_enabled_flag
        bits.read(8)
        bits.skip_golombs(2)
        bits.read()
    _skip_hevc_reference_sets(bits)
    if bits.read():  # long_term_ref_pics_present_flag
        for _ in range(bits.read_golomb()):
            bits.read(order_count_bits + 1)
    bits.read(2)  # sps_temporal_mvp_enabled_flag, strong_intra_smoothing_enabled_flag
    if not bits.read():  # vui_parameters_present_flag
        return None
    if bits.read() and bits.read(8) == _HEVC_EXPLICIT_ASPECT:
        bits.read(32)
    bits.skip_if_flagged(1)  # overscan
    if not bits.read():  # video_signal_type_present_flag
        return None
    bits.read(4)  # video_format, video_full_range_flag
    return bits.read_code_points()


def _skip_hevc_profiles(bits: _Bits, sub_layer_count: int) -> None:
    """Step over the profile, tier and level of an HEVC stream, and those of its sub-layers."""
    bits.read(_HEVC_PROFILE_BITS + 8)
    flags = [(bits.read(), bits.read()) for _ in range(sub_layer_count)]
    if sub_layer_count:
        bits.read(2 * (8 - sub_layer_count))
    for has_profile, has_level in flags:
        if has_profile:
            bits.read(_HEVC_PROFILE_BITS)
        if has_level:
            bits.read(8)


def _skip_hevc_scaling_lists(bits: _Bits) -> None:
    """Step over HEVC's `scaling_list_data`, for blocks of four sizes."""
    for list_count, coefficient_count in ((6, 16), (6, 64), (6, 65), (2, 65)):
        for _ in range(list_count):
            bits.skip_golombs(coefficient_count if bits.read() else 1)


def _skip_hevc_reference_sets(bits: _Bits) -> None:
    """Step over HEVC's short-term sets of reference pictures."""
    picture_count = 0
    for index in range(bits.read_golomb()):
        if index and bits.read():  # It is predicted from the set before.
            bits.read()
            bits.read_golomb()
            picture_count = sum(bits.read() or bits.read() for _ in range(picture_count + 1))
            continue
        picture_count = bits.read_golomb() + bits.read_golomb()
        for _ in range(picture_count):
            bits.read_golomb()
            bits.read()
