"""The observers against thresholds and ratings that people gave."""

import csv
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from benchmarks import fit_adapted
from benchmarks.modelfest import psnr, rows
from benchmarks.pictures import masking_errors
from sso_edge import Observer, visibility
from sso_edge.validation.modelfest import modelfest
from sso_edge.validation.patterns import draw
from sso_edge.validation.table import read_table
from sso_edge.validation.thresholds import agreement, errors_db, predict
from sso_edge.vision.adaptation import Adaptation
from sso_edge.vision.psychometric import PHOTOGRAPHS
from tests.scenes import make_model

PPD, LUMINANCE, SHAPE = 120, 30.0, (256, 256)


@pytest.fixture(scope="module")
def experiment():
    """By way of stimupy: ModelFest's 43 stimuli, and the log10 of the mean sensitivity to each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from stimupy.papers import modelfest

        stimuli = [2 * stimulus["img"] - 1 for stimulus in modelfest.gen_all().values()]
    with (files("stimupy.papers") / "modelfest_data.csv").open() as file:
        trials = np.loadtxt(file, delimiter=",", usecols=range(1, 173))
    return stimuli, trials.reshape(16, 43, 4).mean(axis=(0, 2))


@pytest.mark.parametrize("implementation", ["reference", "graph"])
@pytest.mark.parametrize(("observer", "most"), [(Observer(), 1.06), (Observer.adapted(30), 1.15)])
def test_all_43_modelfest_thresholds_are_predicted(experiment, implementation, observer, most):
    flat, contrast = np.full(SHAPE, LUMINANCE), 0.01
    model = make_model("pair", SHAPE, PPD, adaptation=observer.adaptation)

    def sensitivity(stimulus):
        """On a flat reference the reading is proportional to contrast."""
        test = flat * (1 + contrast * stimulus)
        if implementation == "graph":
            return model.measure(test, flat).jnd / contrast
        return visibility(test, flat, PPD, observer=observer).jnd / contrast

    stimuli, measured = experiment
    error_db = 20 * (np.log10([sensitivity(stimulus) for stimulus in stimuli]) - measured)
    rms, bias = np.sqrt(np.mean(error_db**2)), error_db.mean()
    print(f"{observer.name}, {implementation}: {rms:.3f} dB RMS, {bias:+.3f} dB bias")
    assert rms <= most


def test_our_modelfest_is_stimupys(experiment, cli):
    (record,) = cli("validate --json").records
    assert record["count"] == 42
    for ours, stimulus, measured in zip(record["thresholds"], *experiment, strict=False):
        assert -np.log10(ours["measured"]) == pytest.approx(measured, abs=5.1e-4)
        jnd = visibility(1 + ours["predicted"] * stimulus, 1, PPD).jnd
        assert jnd == pytest.approx(1, abs=0.015), ours["name"]


@pytest.mark.slow
def test_the_adapted_observer_is_within_4_db_of_four_laboratories(cli, outside_data):
    (record,) = cli("validate --adapted --json", outside_data("thresholds/detection.csv")).records
    assert (record["count"], len(record["datasets"])) == (141, 4)
    assert record["rms_without_offsets_db"] <= 4


@pytest.mark.slow
@pytest.mark.parametrize("change", [{"phase": 90}, {"aperture": "gaussian"}])
def test_that_does_not_rest_on_what_the_table_leaves_unsaid(outside_data, change):
    thresholds = [
        replace(each, draw=partial(draw, replace(each.draw.args[0], **change)))
        for each in read_table(outside_data("thresholds/detection.csv")).thresholds
    ]
    predicted = [predict(each, Observer.adapted(each.luminance)) for each in thresholds]
    score = agreement(errors_db(thresholds, predicted), [each.dataset for each in thresholds])
    assert score.rms_without_offsets <= 4


@pytest.mark.slow
def test_the_colour_observer_is_within_3_2_db_of_three_laboratories(cli, outside_data):
    (record,) = cli("validate --json", outside_data("thresholds/colour.csv")).records
    assert (record["observer"], record["count"], record["flickering_rows"]) == ("colour", 673, 282)
    assert record["rms_without_offsets_db"] <= 3.2


@pytest.mark.slow
def test_it_ranks_photographs_as_people_do(cli, outside_data):
    (record,) = cli("validate --colour --json", outside_data("pictures/scores.csv")).records
    assert record["count"] == 84 and record["rank"] >= 0.9


@pytest.mark.slow
def test_it_gives_the_share_who_saw_a_difference(cli, outside_data):
    (record,) = cli("validate --colour --ppd 37.4 --json", outside_data("seen/counts.csv")).records
    assert record["count"] == 100 and record["rank"] >= 0.86
    assert max(record["seen_by_rms"], record["fit"]["left_out_rms"]) <= 0.17
    for name, value in vars(PHOTOGRAPHS).items():
        assert record["fit"][name] == pytest.approx(value, rel=0.005)


def test_discs_of_each_size_and_colour_read_about_1_at_peoples_threshold(outside_data):
    x = np.arange(360) - 180
    jnds = defaultdict(list)
    for row in csv.DictReader(outside_data("thresholds/discs.csv").read_text().splitlines()):
        disc = np.clip(30 * float(row["diameter_deg"]) - np.hypot(x[:, None], x) + 0.5, 0, 1)
        field = np.tile([float(row[name]) for name in "XYZ"], (360, 360, 1))
        test = field + disc[..., None] * [float(row[f"d{name}"]) for name in "XYZ"]
        observer = Observer.colour(float(row["luminance_cd_m2"]))
        reading = visibility(test, field, 60, observer=observer)
        jnds[row["direction"], row["diameter_deg"]].append(reading.jnd)
    assert len(jnds) == 9 and all(0.4 <= np.median(each) <= 2.5 for each in jnds.values())


def test_its_mask_fits_thresholds_on_a_grating_and_in_noise(outside_data):
    errors = masking_errors(outside_data("thresholds/masking.csv"), Observer.colour())
    assert errors == pytest.approx({"grating": 4.2, "noise": 2.3}, abs=0.1)  # as in the docs


def test_the_fits_short_cut_is_the_reference():
    constants = {name: getattr(Adaptation(), name) for name in fit_adapted.START}
    for each in modelfest()[::10]:
        threshold = predict(each, Observer.adapted(30))
        assert fit_adapted.sensitivity(each, constants) == pytest.approx(1 / threshold, rel=1e-9)


def test_the_benchmark_finds_psnrs_best_criterion():
    """At small contrasts its threshold is inversely as the stimulus's RMS."""
    logs = 20 * np.log10([t.contrast * np.sqrt(np.mean(t.draw().signal ** 2)) for t in modelfest()])
    ((_, errors),) = rows(psnr)
    assert errors == pytest.approx(logs - logs.mean(), abs=0.5)


def test_flicker_thresholds_on_a_real_display(cli, outside_data):
    heading, *lines = outside_data("thresholds/temporal.csv").read_text("utf-8").splitlines()
    on_a_display = [line for line in lines if line.startswith("cai2024,")]
    Path("cai.csv").write_text("\n".join([heading, *on_a_display]), "utf-8")
    (record,) = cli("validate --json cai.csv").records
    assert (record["observer"], record["count"]) == ("adapted", 16)
    assert record["rms_db"] < 3


@pytest.mark.slow
def test_flicker_thresholds(cli, outside_data):
    (record,) = cli("validate --json", outside_data("thresholds/temporal.csv")).records
    assert (record["observer"], record["count"]) == ("adapted", 432)
    assert record["rms_without_offsets_db"] < 4.3
    assert record["datasets"]["cai2024"]["rms_db"] < 3
