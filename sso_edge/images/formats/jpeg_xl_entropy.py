"""A compressed stream of numbers in a JPEG XL header, by Annex C of ISO/IEC 18181-1.

Each number is read in a *context*. Contexts that share one code make a *cluster*. A code gives a
*token*, which is either a number's leading bits, or the start of a copy of earlier numbers (LZ77).
"""

from typing import NamedTuple

from sso_edge.images.formats.jpeg_xl_bits import BitReader, Range, require_valid
from sso_edge.images.formats.jpeg_xl_codes import (
    ANS_BITS,
    read_ans_code,
    read_prefix_code,
    read_prefixed,
)

_PREFIX_TOKEN_BITS = 15  # of a token in a prefix code
_COPY_TOKEN_BITS = 8  # of the token that gives a copy's length
_MAX_COPY_DISTANCE = 2**20  # numbers back
_MAX_CLUSTERS = 256  # from the standard
_MAX_EXTRA_BITS = 32  # after a token
_ANS_REFILL_BITS = 16  # that are read whenever the state has no more than so many
_FINAL_ANS_STATE = 0x130000  # which serves as a checksum


class _TokenLayout(NamedTuple):
    """How a token stands for a number. One under 2 to the `plain_bits` is the number itself."""

    plain_bits: int
    high_bits: int  # of a greater number, after its highest, that its token holds
    low_bits: int  # that its token holds likewise


class _Copying(NamedTuple):
    """How a stream marks a copy of earlier numbers."""

    first_token: int
    min_length: int
    length_layout: _TokenLayout


class NumberStream:
    """Reads the description of a stream's codes, and then its numbers as they are asked for."""

    def __init__(self, bits: BitReader, context_count: int, *, may_copy: bool = True) -> None:
        self._bits = bits
        self._copying = _read_copying(bits)
        require_valid(may_copy or not self._copying)
        # A copy's distance has a context of its own, which is the last.
        self._clusters = _read_clusters(bits, context_count + bool(self._copying))
        clusters = range(max(self._clusters) + 1)

        is_prefixed = bits.read()
        token_bits = _PREFIX_TOKEN_BITS if is_prefixed else 5 + bits.read(2)
        self._layouts = [_read_token_layout(bits, token_bits) for _ in clusters]
        token_counts = [bits.read_sized(4) + 1 for _ in clusters] if is_prefixed else []
        self._prefix_codes = [read_prefix_code(bits, count) for count in token_counts]
        self._ans_codes = [] if is_prefixed else [read_ans_code(bits, token_bits) for _ in clusters]
        self._ans_state = _FINAL_ANS_STATE if is_prefixed else bits.read(32)

        self._numbers: list[int] = []  # so far
        self._left_to_copy = 0
        self._copy_distance = 0

    def read(self, context: int) -> int:
        """The next number, which is in this context."""
        if not self._left_to_copy:
            cluster = self._clusters[context]
            token = self._read_token(cluster)
            if not self._copying or token < self._copying.first_token:
                self._numbers.append(self._number_of(token, self._layouts[cluster]))
                return self._numbers[-1]
            self._start_copy(token, self._copying)
        self._left_to_copy -= 1
        self._numbers.append(self._numbers[-self._copy_distance] if self._copy_distance else 0)
        return self._numbers[-1]

    def require_ended(self) -> None:
        """Refuse a stream whose checksum is wrong, once all its numbers have been read."""
        require_valid(self._ans_state == _FINAL_ANS_STATE)

    def _start_copy(self, token: int, copying: _Copying) -> None:
        """Read the length and the distance of the copy that a token starts."""
        length = self._number_of(token - copying.first_token, copying.length_layout)
        self._left_to_copy = copying.min_length + length
        cluster = self._clusters[-1]
        distance = 1 + self._number_of(self._read_token(cluster), self._layouts[cluster])
        self._copy_distance = min(distance, len(self._numbers), _MAX_COPY_DISTANCE)

    def _read_token(self, cluster: int) -> int:
        """The next token, in one cluster's code."""
        if self._prefix_codes:
            return read_prefixed(self._bits, self._prefix_codes[cluster])
        rest, slot_number = divmod(self._ans_state, 1 << ANS_BITS)
        slot = self._ans_codes[cluster][slot_number]
        state = slot.frequency * rest + slot.offset
        if state < 1 << _ANS_REFILL_BITS:
            state = state << _ANS_REFILL_BITS | self._bits.read(_ANS_REFILL_BITS)
        self._ans_state = state
        return slot.symbol

    def _number_of(self, token: int, layout: _TokenLayout) -> int:
        """The number that a token stands for, whose middle bits come next in the stream."""
        plain_count = 1 << layout.plain_bits
        if token < plain_count:
            return token
        held_bits = layout.high_bits + layout.low_bits
        middle_bits = layout.plain_bits - held_bits + ((token - plain_count) >> held_bits)
        require_valid(middle_bits <= _MAX_EXTRA_BITS)
        high, low = divmod(token % (1 << held_bits), 1 << layout.low_bits)
        leading = 1 << layout.high_bits | high
        return (leading << middle_bits | self._bits.read(middle_bits)) << layout.low_bits | low


def _read_copying(bits: BitReader) -> _Copying | None:
    """How a stream marks its copies, or None if it has none."""
    if not bits.read():
        return None
    return _Copying(
        first_token=bits.read_ranged(Range(224), Range(512), Range(4096), Range(8, 15)),
        min_length=bits.read_ranged(Range(3), Range(4), Range(5, 2), Range(9, 8)),
        length_layout=_read_token_layout(bits, _COPY_TOKEN_BITS),
    )


def _read_token_layout(bits: BitReader, token_bits: int) -> _TokenLayout:
    """The layout of tokens that have so many bits."""
    plain_bits = bits.read(token_bits.bit_length())
    if plain_bits == token_bits:
        return _TokenLayout(plain_bits, 0, 0)
    high_bits = bits.read(plain_bits.bit_length())
    low_bits = bits.read((plain_bits - high_bits).bit_length())
    require_valid(high_bits + low_bits <= plain_bits)
    return _TokenLayout(plain_bits, high_bits, low_bits)


def _read_clusters(bits: BitReader, context_count: int) -> list[int]:
    """The cluster of each context. They are listed plainly, or are a stream of their own."""
    if context_count == 1:
        return [0]
    if bits.read():
        cluster_bits = bits.read(2)
        return [bits.read(cluster_bits) for _ in range(context_count)]

    is_by_recency = bits.read()
    # With copies in a stream for two contexts, streams could lie within one another without end.
    stream = NumberStream(bits, 1, may_copy=context_count > 2)
    numbers = [stream.read(0) for _ in range(context_count)]
    stream.require_ended()
    require_valid(max(numbers) < _MAX_CLUSTERS)
    if not is_by_recency:
        return numbers
    latest_first = list(range(_MAX_CLUSTERS))
    clusters = []
    for place in numbers:
        clusters.append(latest_first.pop(place))
        latest_first.insert(0, clusters[-1])
    return clusters
