import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import fft, ndimage

from sso_edge.quality import cosine_weights as weights, decode_blocks, encode_blocks, nill
from sso_edge.quality.cosine_codec import radial_order
from sso_export.graph.nill import NillSpec, build_nill
from sso_export.parity.measures import open_suite
from sso_export.parity.trial import try_runtime
from tests.scenes import spot, texture

R = np.linspace(0, 30, 30001)
PICTURE = ndimage.gaussian_filter(texture((48, 64), contrast=0.5), 1.2)


def test_the_published_values():
    assert weights.alpha_for(0.75e-3, 0.5) == pytest.approx(11.636, abs=0.001)
    assert R[weights.visual_response(R).argmax()] == pytest.approx(5.11, abs=0.005)
    assert R[weights.fitted_cosine_response(R).argmax()] == pytest.approx(9.0)
    assert weights.fitted_cosine_response(np.array([6.999999, 7])) == pytest.approx(
        [0.945, 0.946], abs=5e-4
    )
    x = 2 * np.pi * R / 11.636
    assert weights.cosine_correction(R) == pytest.approx(
        np.hypot(0.5, np.log(x + np.hypot(x, 1)) / np.pi)
    )


@pytest.mark.parametrize("transform", ["cosine", "fourier"])
def test_eq_5_block_by_block_with_scipy(transform):
    test, total = PICTURE * texture(PICTURE.shape, 1, 0.02) / 50, []
    for top, left in np.ndindex(3, 4):
        part = np.s_[16 * top : 16 * top + 16, 16 * left : 16 * left + 16]
        if transform == "cosine":
            f, spectrum, curve = np.arange(16) / 32, fft.dctn, weights.fitted_cosine_response
        else:
            f, spectrum, curve = fft.fftfreq(16), fft.fft2, weights.visual_response
        error = curve(np.hypot(30 * f[:, None], 40 * f)) * spectrum(
            (test - PICTURE)[part], norm="ortho"
        )
        total.append((PICTURE[part].var(), np.sum(np.abs(error) ** 2)))
    variance, errors = np.transpose(total)
    wanted = variance / variance.max() * errors / np.sum(PICTURE**2)
    found = nill(test, PICTURE, (40, 30), transform=transform)
    assert found.map.ravel() == pytest.approx(wanted, rel=1e-4)
    assert found.error == pytest.approx(wanted.sum(), rel=1e-4)


@pytest.mark.parametrize("shape", [(32, 32), (33, 47), (5, 3)])
def test_an_even_error_reads_the_same_at_any_size(shape):
    assert nill(np.full(shape, 7.7), np.full(shape, 7.0), 60).error == pytest.approx(
        (0.05 * 0.1) ** 2
    )


def test_the_codec_improves_with_every_number_and_ends_exact():
    assert radial_order(4)[:6].tolist() == [0, 1, 4, 5, 2, 8]
    odd = PICTURE[:45, :59]
    codes = [encode_blocks(odd, 60, keep) for keep in (1, 16, 64, 128, 256)]
    errors = [nill(decode_blocks(code), odd, 60).error for code in codes]
    assert errors == sorted(errors, reverse=True)
    assert codes[1].numbers.shape == (12, 16)
    assert decode_blocks(codes[-1]) == pytest.approx(odd)
    elsewhere = decode_blocks(encode_blocks(odd, 15, 64))  # weighted for another viewer
    assert errors[2] < nill(elsewhere, odd, 60).error


@given(
    st.builds(
        NillSpec,
        st.integers(1, 70),
        st.integers(1, 70),
        st.tuples(st.floats(10, 120), st.floats(10, 120)),
        st.sampled_from(["cosine", "fourier"]),
        st.sampled_from([3, 8, 16]),
        st.none(),
        st.booleans(),
    )
)
@settings(max_examples=25)
def test_the_graph_agrees(spec):
    outcomes = try_runtime(open_suite(build_nill(spec)), "onnxruntime")[0].outcomes
    assert len(outcomes) == 20
    assert [outcome for outcome in outcomes if outcome.diverges_at] == []


def test_the_commands(cli):
    test = PICTURE * spot(PICTURE.shape, 40, 24, 2, 0.3)
    np.save("t.npy", test)
    np.save("r.npy", PICTURE)
    wanted = nill(test, PICTURE, 30).error
    (found,) = cli("nill t.npy r.npy --ppd 30 --json --plot p.png").records
    assert (found["nill"], found["peak"]) == (pytest.approx(wanted), {"x": 32, "y": 16})
    assert cli("nill r.npy r.npy --ppd 30 --json").records[0]["nill"] == 0
    viewing = "--distance 0.5m --pixel-pitch 0.5mm --pulse-width 0.75mm --json"
    assert cli("nill t.npy r.npy", viewing).records[0]["alpha"] == pytest.approx(11.636, abs=0.001)
    assert (
        len(cli("nill r.npy --ppd 30 --keep 8 64 --plot p.png --json").records[0]["encodings"]) == 2
    )
    assert cli("nill t.npy r.npy").refused("--ppd")
    assert cli("nill r.npy --ppd 30 --keep 300").refused("1 to 256")

    assert cli("export --measure nill --size 64x48 --ppd 30 -o n.onnx").status == 0
    assert "PASS: all 20" in cli("parity n.onnx").out
    assert cli("compare t.npy r.npy --model n.onnx").refused("Nill")
    cli("live --source r.npy --ppd 30 --save-reference good.npz")
    np.save("t.npy", test := PICTURE * spot(PICTURE.shape, 40, 24, 1, 0.1))
    (live,) = cli("live --source t.npy --ppd 30 --reference good.npz --nill --json").records
    assert live["nill"] == pytest.approx(nill(test, PICTURE, 30).error, rel=0.1)
    assert cli("live --source t.npy --ppd 30 --nill").refused("--reference")
