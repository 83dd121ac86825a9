"""Test images, and a shorthand for building a model."""

import numpy as np

from sso_edge import Observer
from sso_edge.common.colorimetry import SRGB_TO_XYZ
from sso_edge.models.model import open_model
from sso_edge.models.spec import ModelSpec
from sso_export.graph.build import build_model


def degrees(shape, ppd):
    """(x, y) of every pixel, in degrees from the centre."""
    row, column = np.indices(shape)
    ppd_x, ppd_y = np.broadcast_to(ppd, 2)
    return (column - shape[1] // 2) / ppd_x, (row - shape[0] // 2) / ppd_y


def spot(shape, x, y, sigma, contrast):
    """A Gaussian spot on a field of 1. Lengths are in pixels."""
    row, column = np.indices(shape)
    return 1 + contrast * np.exp(-((column - x) ** 2 + (row - y) ** 2) / (2 * sigma**2))


def texture(shape, seed=0, contrast=0.2):
    return 50 * np.exp(contrast * np.random.default_rng(seed).standard_normal(shape))


def coloured_texture(shape, seed=0, contrast=0.2):
    """XYZ."""
    return texture((*shape, 3), seed, contrast) @ SRGB_TO_XYZ.T


def make_model(mode, shape, ppd, reference=None, **options):
    spec = ModelSpec(mode, shape[1], shape[0], ppd, Observer(**options))
    return open_model(build_model(spec, reference if mode == "fixed" else None))


def srgb_to_light(level):
    """IEC 61966-2-1."""
    return np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
