"""The check values are those of the published definitions, and of a second implementation."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.io import wavfile

from sso_edge import InputError, flicker
from sso_edge.common.coverage import Aspect
from sso_edge.common.verdict import Verdict
from sso_edge.waveform.files import read_record


def times(seconds=1.0, rate=48_000):
    return np.arange(round(seconds * rate)) / rate


def sine(hertz, amplitude, seconds=1.0, rate=48_000, phase=0.3):
    return 100 * (1 + amplitude * np.sin(2 * np.pi * hertz * times(seconds, rate) + phase))


def pwm(hertz, duty, seconds=1.0, rate=48_000):
    return 100 / duty * ((times(seconds, rate) * hertz + 0.1001) % 1 < duty)


@pytest.mark.parametrize("seconds", [0.25, 1, 1.037, 9])
def test_the_check_values_of_visibility(seconds):
    assert flicker(sine(10, 0.01, seconds), 48_000).jnd == pytest.approx(4.34, abs=0.01)
    assert flicker(sine(60, 0.1, seconds), 48_000, 20).jnd == pytest.approx(0.474, abs=0.002)


def test_the_check_values_of_the_industrys_figures():
    dimmed = flicker(pwm(240, 0.25), 48_000)
    assert (dimmed.frequency_hz, dimmed.percent, dimmed.index) == pytest.approx(
        (240, 100, 0.75), 1e-4
    )
    assert (dimmed.svm, dimmed.ieee_1789) == (pytest.approx(4.39, abs=0.01), "above low risk")
    assert dimmed.jnd < 0.01 and "stroboscopic effect is likely" in str(dimmed)
    slow = flicker(sine(30, 0.1), 48_000)
    assert (slow.jeita_db, slow.index) == pytest.approx((-26.01, 0.1 / np.pi), rel=1e-3)
    assert flicker(sine(100, 0.25628), 48_000).svm == pytest.approx(1, abs=1e-3)
    classes = [flicker(sine(240, a), 48_000).ieee_1789 for a in (0.079, 0.081, 0.191, 0.193)]
    assert classes == ["no effect", "low risk", "low risk", "above low risk"]


@given(st.floats(200, 2000), st.floats(0.03, 0.5), st.sampled_from([1, 0.5, 0.25, 0.1]))
@settings(max_examples=60)
def test_neither_a_cut_cycle_nor_a_sharp_edge_makes_fast_flicker_visible(hertz, seconds, duty):
    light = sine(hertz, 1, seconds, 100_000) if duty == 1 else pwm(hertz, duty, seconds, 100_000)
    found = flicker(light, 100_000)
    assert (found.frequency_hz, found.percent) == pytest.approx((hertz, 100), rel=0.005)
    assert found.jnd < 0.1


@pytest.mark.parametrize("hertz", [240, 245.3, 1000])
def test_slow_flicker_is_still_seen_under_pwm(hertz):
    found = flicker(pwm(hertz, 0.25, rate=200_000) * sine(10, 0.01, rate=200_000) / 100, 200_000)
    assert (found.frequency_hz, found.jnd) == pytest.approx((hertz, 4.34), rel=0.1)


def test_components_add_as_squares_and_noise_adds_little():
    alone = [flicker(sine(*each), 48_000).jnd for each in ((10, 0.01), (37, 0.02))]
    both = sine(10, 0.01) + sine(37, 0.02) - 100
    assert flicker(both, 48_000).jnd == pytest.approx(np.hypot(*alone), rel=0.02)
    noise = np.random.default_rng(0).normal(0, 2, 48_000)
    found = flicker(sine(120, 0.2) + noise, 48_000)
    assert (found.percent, found.jnd < 0.3) == (pytest.approx(20, abs=0.5), True)
    steady = flicker(100 + noise, 48_000)
    assert (steady.frequency_hz, steady.percent) == (None, 0)
    assert "No regular flicker was found from 2 Hz to 24 kHz" in str(steady)


def test_a_brief_burst_is_not_diluted_by_a_long_record():
    light = np.full(60_000, 100.0)
    light[30_000:34_000] = sine(10, 0.01, 4, 1000)
    assert flicker(light, 1000).jnd == pytest.approx(4.34, rel=0.1)


@pytest.mark.parametrize(
    ("light", "cause"),
    [
        (sine(10, 0.1, 0.15), "too short"),
        (sine(10, 0.1, 0.04), "too short"),
        (np.ones(5), "too short"),
        (np.minimum(sine(120, 0.5), 130), "clipped"),
        (
            np.minimum(pwm(240, 0.5) + 20 + np.random.default_rng(0).normal(size=48_000), 200),
            "clipped",
        ),
        (sine(120, 0.5) - 100, "DC-coupled"),
        (np.r_[sine(120, 0.5), np.nan], "NaN"),
        (np.ones((40, 2)), "one row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_rated_is_refused_by_name(light, cause):
    with pytest.raises(InputError, match=cause):
        flicker(light, 48_000)


T, VOLTS = times(1, 2000) - 0.25, sine(20, 0.05, 1, 2000) / 200
PAIRS = list(zip(T, VOLTS, strict=True))
SETTINGS = ["Record Length,2000", "Sample Interval,5e-4", "Source,CH1", ","]
FILES = {
    "plain": "time_s,volts\n" + "".join(f"{t},{v}\n" for t, v in PAIRS),
    "bare": "".join(f"{t:.6f} {v:.6f}\n" for t, v in PAIRS),
    "Keysight": "x-axis,1\nsecond,Volt\n" + "".join(f"{t:+.6E},{v:+.6E}\n" for t, v in PAIRS),
    "PicoScope": "Time;Channel A\n(ms);(V)\n\n"
    + "".join(f"{1000 * t:.3f};{v:.5f}\n" for t, v in PAIRS).replace(".", ","),
    "Rigol": "X,CH1,Start,Increment,\nSequence,Volt,-2.5e-01,5.0e-04\n"
    + "".join(f"{n},{v:.5e},\n" for n, v in enumerate(VOLTS)),
    "Tektronix": "".join(
        f"{SETTINGS[min(n, 3)]},,{t:.6f},{v:.6f},\n" for n, (t, v) in enumerate(PAIRS)
    ),
    "a stated rate": "Sample Rate: 2 kSa/s\n" + "".join(f"{v}\n" for v in VOLTS),
    "inverted": "t [us]\tU\n" + "".join(f"{t * 1e6:.0f}\t{-v}\n" for t, v in PAIRS),
    "pandas": ",seconds,light\n" + "".join(f"{n},{t},{v}\n" for n, (t, v) in enumerate(PAIRS)),
}


@pytest.mark.parametrize("form", [*FILES, "wav", "float wav", "npy", "npy with times"])
def test_a_record_as_instruments_save_it(cli, form):
    if form in FILES:
        Path("r").write_text(FILES[form].replace("\n", "\r\n"))
    elif "wav" in form:
        wavfile.write(
            "r", 2000, VOLTS.astype("f4") if "float" in form else (VOLTS * 32767).astype("i2")
        )
    else:
        with Path("r").open("wb") as file:
            np.save(file, np.column_stack([T, VOLTS]) if "times" in form else VOLTS)
    (found,) = cli("flicker r --luminance 100 --json", "--rate 2kHz" * (form == "npy")).records
    expected = 20, 5, flicker(sine(20, 0.05), 48_000).jnd
    assert (found["frequency_hz"], found["percent"], found["jnd"]) == pytest.approx(expected, 5e-3)


def test_the_command_asks_for_what_it_lacks_and_judges(cli):
    Path("two.csv").write_text("Time,CH1,CH2\n" + "".join(f"{t},1,{v + 0.1}\n" for t, v in PAIRS))
    assert cli("flicker two.csv").refused("--column: CH1, CH2")
    chosen = "flicker two.csv --column ch2 --dark 0.1"
    assert cli(chosen, "--json").records[0]["jnd"] is None
    assert cli(chosen, "--limit 1").refused("needs --luminance")
    assert cli(chosen, "--limit 1 --luminance 100 --plot p.png").status == 1
    assert cli(chosen, "--limit 99 --luminance 100").status == 0
    assert Path("p.png").exists()
    Path("bad.csv").write_text(FILES["plain"].replace(f",{VOLTS[8]}\n", ",Infinity\n", 1))
    assert cli("flicker bad.csv").refused("line 10 has 'Infinity'")
    np.save("a.npy", VOLTS)
    assert cli("flicker a.npy").refused("--rate")
    wavfile.write("loud.wav", 2000, (VOLTS * 65534).clip(max=32767).astype("i2"))
    assert cli("flicker loud.wav").refused("clipped")


@pytest.mark.parametrize(
    ("hertz", "duty", "rate"),
    [(240, 0.1, 10_000), (243.7, 0.1, 10_000), (240, 0.02, 48_000), (1920, 0.5, 20_000)],
)
def test_slow_flicker_rides_on_sharp_pulses_which_alone_read_nothing(hertz, duty, rate):
    pulses = pwm(hertz, duty, 2, rate)
    pulses *= 100 / pulses.mean()
    assert flicker(pulses, rate).jnd < 0.05
    assert flicker(pulses * sine(10, 0.01, 2, rate) / 100, rate).jnd == pytest.approx(4.34, 0.03)


@pytest.mark.parametrize(
    ("start", "verdict"),
    [
        (0.01, Verdict.CANNOT_TELL),
        (0.15, Verdict.FAIL),
        (1, Verdict.FAIL),
        (1.97, Verdict.CANNOT_TELL),
    ],
)
def test_a_dip_never_passes_wherever_it_lies(start, verdict):
    dip = 100 - 30 * (np.abs(times(2) - start - 0.01) < 0.01)
    found = flicker(dip + np.random.default_rng(0).normal(0, 0.2, dip.size), 48_000)
    assert found.verdict(1) is verdict


def test_a_short_record_does_not_pass():
    found = flicker(sine(500, 0.05, seconds=0.05), 48_000)
    assert found.measurement.coverage.is_measured == {Aspect.FREQUENCIES: False, Aspect.TIME: True}
    assert found.verdict(1) is Verdict.CANNOT_TELL


def test_an_event_at_an_end_leaves_time_uncovered():
    found = flicker(100 - 30 * (times(2) > 1.99), 48_000)
    assert found.measurement.coverage.is_measured == {Aspect.FREQUENCIES: True, Aspect.TIME: False}
    assert found.verdict(1000) is Verdict.CANNOT_TELL


@pytest.mark.parametrize(("mean", "text"), [(999.7, "1000"), (12_345, "12300"), (0.5, "0.5")])
def test_a_luminance_is_written_with_no_exponent(mean, text):
    assert f" at {text} cd/m²" in str(flicker(np.full(1000, mean), 1000))


def test_a_faint_drift_is_no_flicker():
    assert flicker(100 + 1.2 * times(2), 48_000).frequency_hz is None


def test_ieee_1789_goes_by_the_worst_component():
    assert flicker(sine(3200, 0.3) + sine(100, 0.2) - 100, 48_000).ieee_1789 == "above low risk"


@pytest.mark.parametrize(
    ("light", "top"), [(sine(20, 0.05), 95.5), (sine(50, 0.08) + 155, 255), (pwm(200, 0.5), 180)]
)
def test_heavy_clipping_is_refused(light, top):
    noisy = light + 10 * (top == 180) + np.random.default_rng(0).normal(0, 0.5, light.size)
    with pytest.raises(InputError, match="clipped"):
        flicker(np.minimum(noisy if top < 100 else noisy.round(), top), 48_000)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("Sample rate (kHz),5\nCH1", "{light}"),
        ("Sample interval (ms),0.2\nCH1", "{light}"),
        ("Sample rate: 5,000 Hz\nCH1", "{light}"),
        ("Time (ms) Light (V)", "{ms} {light}"),
        ("Time (msecs),light", "{ms},{light}"),
        ("timeMs,light", "{ms},{light}"),
        ("Time (ms),light\nrun 1\nnotes: none", "{ms},{light}"),
    ],
)
def test_a_stated_unit_of_time_is_never_dropped(tmp_path, head, row):
    rows = (row.format(ms=at / 5, light=y) for at, y in enumerate(sine(30, 0.05, 1, 5000)))
    (tmp_path / "a.csv").write_text("\n".join([head, *rows]))
    assert read_record(tmp_path / "a.csv").rate == pytest.approx(5000)


def test_gaps_among_repeated_stamps_and_another_channels_unit(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("millis,adc\n" + "".join(f"{n // 5},9\n" for n in range(900) if n % 500 < 300))
    with pytest.raises(InputError, match="gap"):
        read_record(path)
    path.write_text("Time (s),Volts,L (cd/m2)\n" + "".join(f"{n / 99},1,9\n" for n in range(99)))
    assert [read_record(path, column).is_absolute for column in "12"] == [False, True]
