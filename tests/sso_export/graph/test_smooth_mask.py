"""Single mode's small mask, on the scenes that strain it most."""

import numpy as np
import pytest

from sso_edge import Observer
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.models.model import open_model
from sso_edge.models.probe import Probe
from sso_edge.models.spec import ModelSpec
from sso_edge.vision.reference import run_stages
from sso_export.graph.build import build_model
from sso_export.graph.smooth_mask import masker_band_shares
from sso_export.parity.measures import open_suite
from sso_export.parity.trial import try_runtime
from sso_export.runtimes import NAMES
from tests.needs import missing

APERTURE = {"border": "aperture"}
SPECS = {
    "standard": ModelSpec("single", 320, 240, (80, 80)),
    "primes": ModelSpec("single", 293, 211, (60, 60)),
    "odd, oblong pixels": ModelSpec("single", 315, 225, (64, 90)),
    "very fine pixels": ModelSpec("single", 480, 400, (220, 220)),
    "coarse pixels": ModelSpec("single", 420, 350, (46, 46), Observer(**APERTURE)),
    "half an aperture": ModelSpec("single", 300, 240, (70, 70), Observer(bgain=0.5, **APERTURE)),
    "mtf": ModelSpec("single", 384, 320, (64, 64), Observer(mtf_scale=20, **APERTURE)),
    "adapted": ModelSpec("single", 320, 248, (60, 60), Observer.adapted(200, **APERTURE)),
    "colour": ModelSpec("single", 280, 210, (64, 64), Observer.colour(200, **APERTURE)),
    "uniform": ModelSpec("single", 240, 200, (80, 80), Observer(auto_reference="uniform")),
    "cropped": ModelSpec(
        "single", 600, 250, (160, 80), Observer(crop=(9, 5, 580, 240), downsample=(2, 1))
    ),
}


def hostile_scenes(spec):
    """In each, the local mean meets its floor or the contrast wraps with a large step."""
    y, x = np.indices(spec.shape) / np.array(spec.shape)[:, None, None]
    scenes = [
        np.hypot(x - 0.04, y - 0.1) < 0.012,
        x > 0.7,
        x + y < 0.4,
        (y < 0.08) + 0.2 * (np.hypot(x - 0.9, y - 0.8) < 0.02),
        0.01 + x**2 + y,
    ]
    if spec.observer.chroma:
        scenes = [np.dstack([each, 0 * each, each[::-1]]) @ SRGB_TO_XYZ.T for each in scenes]
    return [scene.astype(np.float32) for scene in scenes]


def stages_of(scene, spec):
    stages = {}

    def keep(name, plane):
        stages[name] = np.array(plane)

    run_stages(scene.astype(float), None, spec.grid, spec.observer, keep)
    return stages


@pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
def test_a_star_reads_right_where_the_mask_is_worst(spec):
    assert masker_band_shares(spec.grid, spec.observer)
    model = open_model(build_model(spec))
    probe = Probe(model, ["mask_squared"])
    for scene in hostile_scenes(spec):
        stages = stages_of(scene, spec)
        error = np.abs(np.sqrt(probe.run({"test": scene})["mask_squared"]) / stages["mask"] - 1)
        assert error.max() < 5e-5
        worst = np.unravel_index(error.argmax(), error.shape)
        scene[spec.grid.kept][worst] += 100 * stages["adaptation"][worst]

        expected = run_stages(scene.astype(float), None, spec.grid, spec.observer)
        reading = model.measure(scene)
        assert reading.jnd == pytest.approx(expected.jnd, abs=1e-4 * (expected.jnd + 1))
        dx, dy = np.array(reading.map_step) // expected.map_step
        assert np.abs(reading.map - expected.map[::dy, ::dx]).max() <= 1e-4 * (expected.jnd + 1)
    assert model.measure(np.full_like(scene, 0.37)).jnd == 0


@pytest.mark.parametrize(
    ("size", "ppd", "observer"),
    [
        ((640, 480), 30, Observer(**APERTURE)),
        ((640, 480), 50, Observer()),
        ((640, 9), 80, Observer()),
        ((100, 80), 80, Observer()),
        ((640, 480), 80, Observer(mtf_scale=20)),
        ((640, 480), 80, Observer(border="margin")),
        ((640, 480), 80, Observer(bscale=0.1, **APERTURE)),
        ((640, 480), 80, Observer(rscale=0.3)),
        ((640, 480), 80, Observer(mscale=0.02)),
        ((640, 480), 80, Observer(masking=False)),
    ],
)
def test_the_whole_transform_is_kept_where_a_part_is_wrong_or_no_quicker(size, ppd, observer):
    assert (
        masker_band_shares(ModelSpec("single", *size, (ppd, ppd), observer).grid, observer) is None
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["standard", "adapted", "colour", "uniform"])
def test_parity_holds_in_every_runtime(name):
    suite = open_suite(build_model(SPECS[name]))
    trials = [try_runtime(suite, runtime).trial for runtime in NAMES]
    assert not {trial.runtime: trial.summary() for trial in trials if trial.failed}
    assert all(len(trial.outcomes) >= 20 for trial in trials if not trial.is_missing)
    if any(trial.is_missing for trial in trials):
        missing("every runtime")
