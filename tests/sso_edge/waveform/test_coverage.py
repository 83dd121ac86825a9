"""What a flicker record must cover to pass, and the sound records that must still be read."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from sso_edge import flicker
from sso_edge.common.verdict import Verdict
from sso_edge.waveform.files import read_record
from tests.sso_edge.waveform.test_flicker import pwm, sine, times

JND_PER_PERCENT_AT_10_HZ = 4.34  # the check value of docs/time.md
JUDGE = "flicker r.csv --luminance 100 --limit 1"


def noise(count, size):
    return np.random.default_rng(0).normal(0, size, count)


def write(heading, *columns, row="{},{}"):
    rows = (row.format(*cells) for cells in zip(*columns, strict=True))
    Path("r.csv").write_text("\n".join([heading, *rows]), encoding="utf-8")


@pytest.mark.parametrize("depth", [0.01, 0.3, 0.9])
@pytest.mark.parametrize(("hertz", "rate"), [(500, 10_000), (500, 5000), (487.3, 20_000)])
def test_pulses_that_swing_in_height_read_as_that_swing(hertz, rate, depth):
    light = pwm(hertz, 0.1, rate=rate) if rate > 5000 else np.arange(rate) % 10 == 0
    light = light * sine(10, depth, rate=rate)
    found = flicker(100 * light / light.mean(), rate)
    assert found.jnd == pytest.approx(100 * depth * JND_PER_PERCENT_AT_10_HZ, rel=0.05)
    assert found.verdict(1) is Verdict.FAIL


def test_pulses_that_swing_in_width_do_not_pass():
    duty = sine(10, 0.01, rate=200_000) / 1000
    light = times(rate=200_000) * 487.3 % 1 < duty
    found = flicker(100 * light / light.mean(), 200_000)
    assert found.jnd == pytest.approx(JND_PER_PERCENT_AT_10_HZ, rel=0.25)
    assert found.verdict(1) is not Verdict.PASS


def test_an_edge_on_the_instant_of_a_sample_does_not_fail_a_steady_light():
    light = times(rate=10_000) * 500 % 1 < 0.1  # Rounding moves the edges.
    found = flicker(100 * light / light.mean(), 10_000)
    assert (found.verdict(1), found.warnings) == (Verdict.CANNOT_TELL, ("fast_unseen",))


@pytest.mark.parametrize(
    ("seconds", "rate", "warnings"),
    [(1, 200, ()), (0.5, 1000, ("slow_unseen",)), (5, 150, ("fast_unseen", "unmeasured"))],
)
def test_a_pass_needs_both_ends_of_the_band(seconds, rate, warnings):
    found = flicker(sine(10, 0.001, seconds, rate), rate)
    assert found.warnings == warnings
    assert found.verdict(1) is (Verdict.CANNOT_TELL if warnings else Verdict.PASS)


def test_an_event_after_the_last_whole_cycle_does_not_pass():
    light = sine(2, 0.002, 1.45, 1000) - 20 * (times(1.45, 1000) > 1.42)
    assert flicker(light, 1000).verdict(1) is not Verdict.PASS


def test_noise_that_could_hide_flicker_rules_out_a_pass():
    found = flicker(100 + noise(1000, 10), 1000)
    assert found.verdict(1) is not Verdict.PASS
    assert found.jnd > 1 or "noise" in found.not_measured[0]


@pytest.mark.parametrize("ripple_hz", [20_000, 43_210])
@pytest.mark.parametrize(
    ("depth", "ripple", "expected"),
    [(0.03, 0.02, "no effect"), (0.06, 0.05, "low risk"), (0.15, 0.2, "above low risk")],
)
def test_a_ripple_above_3_khz_changes_no_class(ripple_hz, depth, ripple, expected):
    lamp = sine(120, depth, 0.1, 250_000)
    found = flicker(lamp + sine(ripple_hz, ripple, 0.1, 250_000) - 100, 250_000)
    threshold = 1 / (1 + np.exp(-0.00518 * (120 - 306.6)))  # CIE TN 006
    assert (found.ieee_1789, found.svm) == (expected, pytest.approx(depth / threshold, rel=0.02))
    if ripple < depth:
        assert found.percent == pytest.approx(100 * depth, abs=0.2)


def test_the_whole_depth_under_a_stronger_ripple_sets_the_class():
    # The fundamental is 8%, and the depth 12%, against a bound of 9.6%.
    phases = 2 * np.pi * 120 * times(0.1, 250_000)
    lamp = 8 * np.cos(phases) + 4 * np.cos(3 * phases)
    assert flicker(lamp + sine(43_210, 0.3, 0.1, 250_000), 250_000).ieee_1789 == "above low risk"


def test_a_small_negative_offset_under_pulses_is_dark_but_ac_coupling_is_refused(cli):
    pulses = 0.4 * (np.arange(10_000) % 40 < 2) + noise(10_000, 1e-4)
    write("Time (s),V", times(rate=10_000), pulses - 0.003)
    (found,) = cli(JUDGE, "--json").records
    (expected,) = cli(JUDGE, "--json --dark=-0.003").records
    assert (found["verdict"], found["svm"]) == ("pass", pytest.approx(expected["svm"], rel=0.01))
    write("Time (s),V", times(rate=10_000), pulses - pulses.mean())
    assert cli(JUDGE).refused("DC-coupled")


@pytest.mark.parametrize("row", ['{:.3f},"{:,.1f}"', '{:.3f},"{:,.0f}"', "{:.3f}\t{:,.0f}"])
def test_grouped_thousands_are_read(cli, row):
    light = 10 * sine(10, 0.1, rate=1000)
    write("Sample rate,1000", times(rate=1000), light, row=row)
    assert read_record("r.csv").values == pytest.approx(light, abs=0.5)


@pytest.mark.parametrize("row", ['{:.0f},"{:,.0f}"', "{:.0f},{:,.0f}"])
def test_thousands_in_doubt_are_refused(cli, row):
    light = 900 + 200 * (np.arange(1000) % 500 == 7)
    write("Time (ms),Light", range(1000), light, row=row)
    assert cli(JUDGE).refused("without grouping")


@pytest.mark.parametrize("bad", ["0.000,∞", "0.000,", "nan,1.5", ",1.5", "0.0x0,1.5", "0.000,OVER"])
def test_a_bad_first_or_last_row_is_refused_by_its_line(cli, bad):
    rows = [f"{n / 1000},1.{n % 3}" for n in range(1, 1000)]
    Path("r.csv").write_text("\n".join(["Time (s),V", bad, *rows]), encoding="utf-8")
    assert cli(JUDGE).refused("line 2 has")
    Path("r.csv").write_text("\n".join(["Time (s),V", *rows, bad]), encoding="utf-8")
    assert cli(JUDGE).refused("line 1001 has")


def test_another_channels_overflow_does_no_harm(cli):
    write("Time (s),A,B", times(rate=1000), 100 + noise(1000, 0.01), row="{},∞,{}")
    assert cli(JUDGE).refused("--column")
    assert cli(JUDGE, "--column A").refused("line 2 has '∞'")
    assert cli(JUDGE, "--column B").status == 0


def test_times_with_no_unit_pass_only_if_they_cannot_be_milliseconds(cli):
    write("Time,V", times(2, 1000), 100 + noise(2000, 0.01))
    assert cli(JUDGE).status == 0
    write("Time,V", np.arange(20_000) / 500, 100 + noise(20_000, 0.01))
    result = cli(JUDGE)
    assert result.status == 1 and "Warning: The times name no unit" in result.out
    assert cli(JUDGE, "--rate 500").status == 0
    assert cli(JUDGE, "--rate 500kHz --json").records[0]["band_hz"] == pytest.approx([50, 250_000])


def test_a_constant_file_does_not_pass(cli):
    write("Time (s),V", times(rate=1000), [4095] * 1000)
    assert cli(JUDGE, "--dark 12").refused("clipped")
    write("Time (s),V", times(rate=1000), [3.3] * 1000)
    (found,) = cli(JUDGE, "--json").records
    assert found["verdict"] == "cannot tell" and "saturated" in found["not_measured"][0]


def test_a_file_past_a_limit_is_refused_unread(cli):
    with Path("r.csv").open("wb") as file:
        file.truncate(10**9 + 1)
    assert cli(JUDGE).refused("limit of 1 GB")
    Path("r.csv").write_bytes(b"1\n" * 21_000_000)
    assert cli(JUDGE).refused("limit of 20,000,000 samples")


def test_a_long_record_reads_the_same_in_proportionate_memory():
    rate = 600_011
    light = pwm(487.3, 0.25, 2, rate) * sine(10, 0.01, 2, rate) / 100
    flicker(light[:10_000], rate)  # SciPy's parts are loaded before memory is traced.
    tracemalloc.start()
    try:
        found = flicker(light, rate)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (found.frequency_hz, found.jnd) == pytest.approx((487.3, 4.34), rel=0.02)
    assert peak_bytes < 80 * len(light)
