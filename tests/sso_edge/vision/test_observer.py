import dataclasses
import math

import numpy as np
import pytest

from sso_edge import InputError, Observer
from sso_edge.vision.channels import Channel
from sso_edge.vision.observer import PARAMETERS


def test_stages_have_the_names_that_exported_models_hold():
    names = [channel.stage("mask") for channel in Channel]
    assert names == ["mask", "red_green_mask", "yellow_violet_mask", "transient_mask"]


def test_it_is_frozen_and_equal_by_value():
    observer = Observer(beta=np.float32(2), crop=[np.int64(1), 2, 3, 4])
    assert {observer} == {Observer(beta=2, crop=(1, 2, 3, 4))}
    with pytest.raises(dataclasses.FrozenInstanceError):
        observer.beta = 3


@pytest.mark.parametrize("name", [each.name for each in PARAMETERS])
@pytest.mark.parametrize("value", [math.nan, -1, "nonsense", (1, 2, 3)])
def test_every_parameter_is_checked(name, value):
    with pytest.raises(InputError, match=f"^{name} must be"):
        Observer(**{name: value})


@pytest.mark.parametrize(
    "options",
    [{"wscale": math.inf}, {"beta": True}, {"masking": 1}, {"downsample": (1.5, 1)}, {"psi": None}],
)
def test_near_misses_are_refused(options):
    with pytest.raises(InputError):
        Observer(**options)
