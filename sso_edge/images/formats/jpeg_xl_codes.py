"""The two kinds of code from which JPEG XL reads a symbol, by Annex C of ISO/IEC 18181-1.

One is a prefix code, as in Brotli (RFC 7932). The other is an asymmetric numeral system (ANS).
"""

from collections.abc import Sequence
from typing import NamedTuple

from sso_edge.images.formats.jpeg_xl_bits import BitReader, Bits, require_valid

# Each symbol, by the bits that stand for it.
PrefixCode = dict[Bits, int]

ANS_BITS = 12  # The frequencies of an ANS code add up to 2 to this power.
_MAX_CODE_BITS = 15  # of a prefix code's symbol
_MAX_LENGTH_CODE_BITS = 5  # of a symbol of the code in which a prefix code's lengths are given
# The order in which that code's own lengths are given, from section 3.5 of RFC 7932.
_LENGTH_CODE_ORDER = (1, 2, 3, 4, 0, 5, 17, 6, 16, 7, 8, 9, 10, 11, 12, 13, 14, 15)
# The bits that each of those lengths takes, from 0 to 5. From the same section.
_BITS_OF_LENGTHS = (2, 4, 3, 2, 2, 4)
_REPEAT_LENGTH = 16  # the symbol that repeats the last length other than 0. The next repeats 0.
_FIRST_REPEATED_LENGTH = 8  # if there has been none yet
# The lengths of a code of so many symbols, if it only lists them. From section 3.4 of RFC 7932.
_LISTED_LENGTHS = {1: (0,), 2: (1, 1), 3: (1, 2, 2), 4: (2, 2, 2, 2)}
_UNEVEN_LENGTHS = (1, 2, 3, 3)  # the other choice for four symbols

# The fixed code for the count of bits in each frequency of an ANS code, from the standard.
_MAGNITUDE_CODE: PrefixCode = {
    Bits(17, 5): 0,
    Bits(11, 4): 1,
    Bits(15, 4): 2,
    Bits(3, 4): 3,
    Bits(9, 4): 4,
    Bits(7, 4): 5,
    Bits(4, 3): 6,
    Bits(2, 3): 7,
    Bits(5, 3): 8,
    Bits(6, 3): 9,
    Bits(0, 3): 10,
    Bits(33, 6): 11,
    Bits(1, 7): 12,
    Bits(65, 7): 13,
}
_REPEAT_FREQUENCY = 13  # the symbol of that code which repeats the last frequency
_MIN_FREQUENCY_REPEATS = 4  # from the standard


class AnsSlot(NamedTuple):
    """What the lowest `ANS_BITS` of an ANS state stand for."""

    symbol: int
    frequency: int  # of the symbol
    offset: int  # of this slot among the symbol's


def read_prefixed(bits: BitReader, code: PrefixCode) -> int:
    """The next symbol of a prefix code. That of a code with only one takes no bits."""
    value = 0
    length = 0
    while (value, length) not in code:
        require_valid(length < _MAX_CODE_BITS)
        value |= bits.read() << length
        length += 1
    return code[Bits(value, length)]


def read_prefix_code(bits: BitReader, symbol_count: int) -> PrefixCode:
    """The description of a prefix code for an alphabet of so many symbols."""
    if symbol_count == 1:
        return {Bits(0, 0): 0}
    skipped_count = bits.read(2)
    if skipped_count != 1:
        return _code_of(_read_lengths(bits, _read_length_code(bits, skipped_count), symbol_count))

    symbols = [bits.read((symbol_count - 1).bit_length()) for _ in range(bits.read(2) + 1)]
    require_valid(len(set(symbols)) == len(symbols))
    is_uneven = len(symbols) == len(_UNEVEN_LENGTHS) and bits.read()
    lengths = _UNEVEN_LENGTHS if is_uneven else _LISTED_LENGTHS[len(symbols)]
    return _code_of(dict(zip(symbols, lengths, strict=True)))


def _read_length_code(bits: BitReader, skipped_count: int) -> PrefixCode:
    """The code in which a prefix code's lengths are given. Its first few symbols may be skipped."""
    fixed_code = _code_of(dict(enumerate(_BITS_OF_LENGTHS)))
    lengths = {}
    room = 1 << _MAX_LENGTH_CODE_BITS
    for symbol in _LENGTH_CODE_ORDER[skipped_count:]:
        if room > 0 and (length := read_prefixed(bits, fixed_code)):
            lengths[symbol] = length
            room -= 1 << (_MAX_LENGTH_CODE_BITS - length)
    if len(lengths) == 1:
        return _code_of(dict.fromkeys(lengths, 0))
    require_valid(room == 0)
    return _code_of(lengths)


def _read_lengths(bits: BitReader, length_code: PrefixCode, symbol_count: int) -> dict[int, int]:
    """The length of each symbol that a prefix code uses, out of an alphabet of so many."""
    lengths: list[int] = []
    room = 1 << _MAX_CODE_BITS
    last_length = _FIRST_REPEATED_LENGTH
    last_symbol = None
    run_count = 0
    while room > 0:
        symbol = read_prefixed(bits, length_code)
        length = symbol
        count = 1
        if symbol >= _REPEAT_LENGTH:
            length, extra_bits = (last_length, 2) if symbol == _REPEAT_LENGTH else (0, 3)
            # The same symbol twice in a row gives the next digit of one longer run.
            earlier_count = run_count if symbol == last_symbol else 0
            run_count = (max(earlier_count - 2, 0) << extra_bits) + 3 + bits.read(extra_bits)
            count = run_count - earlier_count
        require_valid(len(lengths) + count <= symbol_count)
        lengths += [length] * count
        last_symbol = symbol
        if length:
            last_length = length
            room -= count << (_MAX_CODE_BITS - length)
    require_valid(room == 0)
    return {symbol: length for symbol, length in enumerate(lengths) if length}


def _code_of(length_by_symbol: dict[int, int]) -> PrefixCode:
    """The canonical prefix code with these lengths: shorter symbols first, and then in order."""
    code = {}
    word = 0
    word_length = 0
    for length, symbol in sorted((length, symbol) for symbol, length in length_by_symbol.items()):
        word <<= length - word_length
        word_length = length
        in_reading_order = int(f"{word:0{length}b}"[::-1], 2)
        code[Bits(in_reading_order, length)] = symbol
        word += 1
    return code


def read_ans_code(bits: BitReader, symbol_bits: int) -> list[AnsSlot]:
    """The description of an ANS code whose symbols have so many bits, as each of its slots."""
    frequencies = _read_frequencies(bits)
    symbol_count = 1 << symbol_bits
    require_valid(len(frequencies) <= symbol_count)
    total = 1 << ANS_BITS
    if total in frequencies:
        return [AnsSlot(frequencies.index(total), total, offset) for offset in range(total)]
    return _alias_slots(frequencies + [0] * (symbol_count - len(frequencies)))


def _read_frequencies(bits: BitReader) -> list[int]:
    """Each symbol's frequency in an ANS code: one or two that are listed, all equal, or any."""
    total = 1 << ANS_BITS
    if bits.read():
        listed_count = bits.read() + 1
        symbols = [bits.read_sized(3) for _ in range(listed_count)]
        symbol_count = max(symbols) + 1
        frequencies = [0] * symbol_count
        frequencies[symbols[0]] = bits.read(ANS_BITS) if len(symbols) == 2 else 0
        frequencies[symbols[-1]] += total - sum(frequencies)
        return frequencies
    if bits.read():
        symbol_count = bits.read_sized(3) + 1
        each, extra_count = divmod(total, symbol_count)
        return [each + 1] * extra_count + [each] * (symbol_count - extra_count)
    return _read_any_frequencies(bits)


def _read_any_frequencies(bits: BitReader) -> list[int]:
    """Frequencies that are given as the count of bits in each, and then as its leading bits.

    The first of the greatest is left out, since the total is known.
    """
    precision_bits = 0
    while precision_bits < 3 and bits.read():
        precision_bits += 1
    precision = (1 << precision_bits) - 1 + bits.read(precision_bits)
    symbol_count = bits.read_sized(3) + 3

    magnitudes: list[int] = []  # −1 where the frequency is the one before it
    while len(magnitudes) < symbol_count:
        magnitude = read_prefixed(bits, _MAGNITUDE_CODE)
        if magnitude == _REPEAT_FREQUENCY:
            repeat_count = _MIN_FREQUENCY_REPEATS + bits.read_sized(3)
            magnitudes += [-1] * repeat_count
        else:
            magnitudes.append(magnitude)
    left_out = magnitudes.index(max(magnitudes))

    frequencies: list[int] = []
    for symbol, magnitude in enumerate(magnitudes[:symbol_count]):
        if symbol == left_out or magnitude == 0:
            frequencies.append(0)
        elif magnitude < 0:
            frequencies.append(frequencies[-1] if frequencies else 0)
        else:
            low_bits = magnitude - 1
            given_bits = min(low_bits, max(0, precision - (ANS_BITS - low_bits) // 2))
            frequencies.append((1 << low_bits) + (bits.read(given_bits) << (low_bits - given_bits)))
    frequencies[left_out] = (1 << ANS_BITS) - sum(frequencies)
    require_valid(frequencies[left_out] > 0)
    return frequencies


def _alias_slots(frequencies: Sequence[int]) -> list[AnsSlot]:
    """Deal the slots to symbols by the alias method: each has an equal bucket, which may be shared.

    A symbol with too few slots to fill its bucket is lent the rest by one with too many.
    """
    bucket_size = (1 << ANS_BITS) // len(frequencies)
    unplaced = [
        [AnsSlot(symbol, frequency, offset) for offset in range(frequency)]
        for symbol, frequency in enumerate(frequencies)
    ]
    overfull = [symbol for symbol, count in enumerate(frequencies) if count > bucket_size]
    underfull = [symbol for symbol, count in enumerate(frequencies) if count < bucket_size]
    while overfull:
        lender = overfull.pop()
        borrower = underfull.pop()
        shortfall = bucket_size - len(unplaced[borrower])
        unplaced[borrower] += unplaced[lender][-shortfall:]
        del unplaced[lender][-shortfall:]
        if len(unplaced[lender]) > bucket_size:
            overfull.append(lender)
        elif len(unplaced[lender]) < bucket_size:
            underfull.append(lender)
    return [slot for bucket in unplaced for slot in bucket]
