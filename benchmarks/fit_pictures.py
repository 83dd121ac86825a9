"""Cross-validate the colour observer's constants for pictures, a photograph at a time.

    python -m benchmarks.fit_pictures counts.csv [--ppd 37.4]

For each photograph, the veil, the mask and the psychometric function are chosen on the others, and
then predict who saw its pairs. The pictures must be grey. They are sRGB, with a white of 100 cd/m².
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from sso_edge import Observer, read_luminance, visibility
from sso_edge.common.arrays import Array
from sso_edge.validation.ratings import Rating, read_ratings
from sso_edge.validation.sightings import fit_psychometric
from sso_edge.vision.chroma import Chroma

# cd/m²: the white of the display on which the pictures are taken to have been seen. A judgement.
_WHITE_LUMINANCE = 100
# The shares of veil that are tried, from the eye's own glare upwards.
_VEILS = (0.08, 0.2, 0.3, 0.4)
# The masks that are tried, as (texture_scale, texture_knee).
_MASKS = ((0.7, 1), (0.35, 1), (0.35, 2.5))


def readings(ratings: Sequence[Rating], candidates: Sequence[Chroma], ppd: float) -> Array:
    """The JND of each pair under each candidate's constants, as [candidates, pairs]."""
    jnds = np.empty((len(candidates), len(ratings)))
    for column, rating in enumerate(ratings):
        test = read_luminance(rating.test)
        reference = read_luminance(rating.reference)
        observer = Observer.colour(_WHITE_LUMINANCE * reference.mean())
        for row, chroma in enumerate(candidates):
            tried = replace(observer, chroma=chroma)
            jnds[row, column] = visibility(test, reference, ppd, observer=tried).jnd
    return jnds


def main() -> None:
    """Print what is chosen without each photograph, and how well the shares are then predicted."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", type=Path, help="as `sso-edge validate` takes them")
    parser.add_argument("--ppd", type=float, default=37.4)
    arguments = parser.parse_args()
    table = read_ratings(arguments.counts)
    if not (table and table.ratings[0].count):
        parser.error("that is no table of counts")
    viewers, saw = np.array([rating.count for rating in table.ratings], float).T
    shares = saw / viewers
    photographs = np.array([rating.reference.name for rating in table.ratings])
    candidates = [
        Chroma(glare=veil, texture_scale=scale, texture_knee=knee)
        for veil, (scale, knee) in product(_VEILS, _MASKS)
    ]
    jnds = readings(table.ratings, candidates, arguments.ppd)

    predicted = np.empty(len(shares))
    for name in dict.fromkeys(photographs):
        others = photographs != name
        best = np.argmax([spearmanr(row[others], shares[others]).statistic for row in jnds])
        function = fit_psychometric(jnds[best, others], viewers[others], saw[others])
        predicted[~others] = function.share(jnds[best, ~others])
        chosen = candidates[best]
        mask = f"a mask of {chosen.texture_scale}° from {chosen.texture_knee} JND²"
        print(f"Without {name}: a veil of {chosen.glare}, and {mask}.")
    rank = spearmanr(predicted, shares).statistic
    rms = np.sqrt(np.mean((predicted - shares) ** 2))
    print(f"Cross-validated: a rank of {rank:.3f}, and shares within {rms:.3f} RMS.")


if __name__ == "__main__":
    main()
