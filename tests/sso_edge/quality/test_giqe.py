import math

import numpy as np
import pytest
from scipy.special import sici

from sso_edge.quality import aperture, giqe, restoration, slanted_edge, wiener_terms
from sso_edge.quality.mtf import edge_response, overshoot, relative_edge_response
from tests.sso_edge.quality.test_edge import edge


def ideal_rer(q):
    """Eq. 14: with no noise, for Q of 2 or more."""
    return relative_edge_response(edge_response(np.ones_like, 1 / q))


@pytest.mark.parametrize(("q", "rer", "c2"), [(2, 0.873, 4.55), (4, 0.483, 3.57), (8, 0.248, 3.38)])
def test_table_3(q, rer, c2):
    assert ideal_rer(q) == pytest.approx(rer, abs=5e-4)
    assert ideal_rer(q) == pytest.approx(2 / np.pi * sici(np.pi / q)[0])
    assert np.log2(10) / 2 * ideal_rer(q) * q / np.sinc(1 / q) == pytest.approx(c2, abs=0.006)
    assert overshoot(edge_response(np.ones_like, 1 / q), q) == pytest.approx(1.03, abs=0.005)


def test_the_least_squares_c2():
    for q in (np.linspace(2, 8, 61), np.geomspace(2, 8, 61)):
        x = np.log10([ideal_rer(each) / ideal_rer(2) for each in q])
        assert 3.73 < x @ np.log2(2 / q) / (x @ x) < 3.77  # The paper has 3.70.


def test_version_5_agrees_with_pybsm():
    assert giqe(5, gsd_metres=0.52832, rer=0.35, snr=50).niirs == pytest.approx(5.01517, abs=1e-5)


def test_version_5_agrees_with_ngas_tables(outside_data):
    rows = np.loadtxt(outside_data("quality/giqe5_published.csv"), delimiter=",", skiprows=1)
    assert len(rows) == 20
    for snr, _, _, cross, along, published in rows:
        still, smeared = (
            giqe(5, gsd_metres=1, rer=r, snr=snr) for r in (cross, (cross * along**2) ** (1 / 3))
        )
        assert sum(smeared.change_from(still).values()) == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize(
    ("version", "rer", "niirs"),
    [
        (3, 0.1, 11.81 - 3.32 - 3.32 - 0.2 - 1.48 * 1.5),
        (4, 0.1, 10.251 - 3.16 - 2.817 - 0.344 * 0.2 - 0.656 * 1.5),
        (4, 0.9, 10.251 - 3.32 + 1.559 * math.log10(0.9) - 0.344 * 0.2 - 0.656 * 1.5),
    ],
)
def test_table_1(cli, version, rer, niirs):
    flags = (
        f"giqe --version {version} --gsd 10in --rer {rer} --snr 50 --gain 10 --overshoot 1.5 --json"
    )
    (found,) = cli(flags).records
    assert found["niirs"] == pytest.approx(niirs)
    assert found["warnings"] == ["rer_out_of_range"] * (rer < 0.2)


def test_changes_warnings_and_refusals(cli):
    flags = "giqe --gsd 0.5m --rer 0.95 --snr 50 --overshoot 1 --json --version"
    (found,) = cli(flags, "4 --q 2 --versus gsd=25cm --plot p.pdf").records
    assert (
        found["delta_niirs"]
        == pytest.approx(found["delta_terms"]["gsd"])
        == pytest.approx(1, abs=0.001)
    )
    assert found["warnings"] == ["q_above_1"]
    assert cli(flags, "3 --q 2").records[0]["warnings"] == []
    assert cli("giqe --version 4 --gsd 0.5 --rer 1 --snr 9").refused("unit")
    assert cli("giqe --version 4 --gsd 1m --rer 1 --snr 9").refused("overshoot")
    assert cli("giqe --version 5 --gsd 1m --q 2 --snr 9").refused("unsharpened")


def test_predicted_terms_are_those_measured_in_a_restored_image():
    predicted, f = wiener_terms(2, 10), np.fft.fftfreq(256)
    gains = aperture.wiener_filter(f[:, None], f, 2, 10)
    noise = np.random.default_rng(0).standard_normal(gains.shape)
    assert np.fft.ifft2(np.fft.fft2(noise) * gains).real.std() == pytest.approx(
        predicted.gain, rel=0.02
    )
    fy, fx = np.fft.fftfreq(2048)[:, None] * 8, np.fft.rfftfreq(2048) * 8
    net = aperture.system_transfer(fy, fx, 2) * aperture.wiener_filter(fy, fx, 2, 10)
    image = np.fft.irfft2(np.fft.rfft2(edge(0.5, shape=(2048, 2048))) * net)
    measured = slanted_edge(image[512:1536:8, 512:1536:8])
    assert (measured.rer, measured.overshoot_at(2)) == pytest.approx(
        (predicted.rer, predicted.overshoot), rel=0.02
    )


def test_the_papers_sequences(cli):
    def changes(name):
        (found,) = cli("giqe --version 3 --json --sequence", name).records
        return [step["delta_niirs"] for step in found["sequence"]]

    assert wiener_terms(2, 500).rer < wiener_terms(2, 1e7).rer == pytest.approx(0.873, abs=0.002)
    assert changes("gsd") == pytest.approx([0, -1, -2, -3], abs=0.01)
    ideal = 3.32 * np.log10(sici(np.pi / np.array([2, 4, 8, 16]))[0] / sici(np.pi / 2)[0])
    assert changes("q") == pytest.approx(ideal, abs=0.1)
    assert changes("snr") == pytest.approx([0, -1, -2, -3], abs=0.3)


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("q", 2),
        pytest.param("q", 4, marks=pytest.mark.slow),
        pytest.param("snr", 4, marks=pytest.mark.slow),
    ],
)
def test_each_restored_chart_of_a_sequence_is_worse(name, steps):
    charts = [restoration.restored_chart(*step) for step in restoration.SEQUENCES[name][:steps]]
    errors = [np.std(chart - charts[0]) for chart in charts]
    assert restoration.SEQUENCES[name][0] == restoration.BASELINE
    assert (np.diff(errors) > 0).all()
