"""The 43 ModelFest thresholds (Carney et al. 1999), by way of the stimupy package."""

import warnings
from importlib.resources import files

import numpy as np
import pytest

from sso_edge import visibility
from tests.scenes import make_model

PPD, LUMINANCE, SHAPE = 120, 30.0, (256, 256)


@pytest.fixture(scope="module")
def experiment():
    """The stimuli as contrast, and the log10 of the 16 observers' mean sensitivity to each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from stimupy.papers import modelfest

        stimuli = [2 * stimulus["img"] - 1 for stimulus in modelfest.gen_all().values()]
    with (files("stimupy.papers") / "modelfest_data.csv").open() as file:
        trials = np.loadtxt(file, delimiter=",", usecols=range(1, 173))
    return stimuli, trials.reshape(16, 43, 4).mean(axis=(0, 2))


@pytest.mark.parametrize("implementation", ["reference", "graph"])
def test_thresholds_are_predicted_with_nothing_fitted(experiment, implementation):
    flat, contrast = np.full(SHAPE, LUMINANCE), 0.01
    model = make_model("pair", SHAPE, PPD)

    def sensitivity(stimulus):
        """On a flat reference the reading is proportional to contrast."""
        test = flat * (1 + contrast * stimulus)
        if implementation == "graph":
            return model.measure(test, flat).jnd / contrast
        return visibility(test, flat, PPD).jnd / contrast

    stimuli, measured = experiment
    error_db = 20 * (np.log10([sensitivity(stimulus) for stimulus in stimuli]) - measured)
    rms, bias = np.sqrt(np.mean(error_db**2)), error_db.mean()
    print(f"{implementation}: {rms:.3f} dB RMS, {bias:+.3f} dB bias")
    assert rms <= 1.06
