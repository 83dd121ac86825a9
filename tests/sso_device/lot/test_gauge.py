"""`log gauge`, against a published example and against studies whose variances are known."""

import numpy as np
import pytest

from sso_device.lot.anova import analyse, variances
from tests.sso_device.lot.logs import reading, write_log

# The example of AIAG's Measurement Systems Analysis, 4th edition: a row for each part, with three
# trials by each of three appraisers.
AIAG = """
 0.29  0.41  0.64   0.08  0.25  0.07   0.04 -0.11 -0.15
-0.56 -0.68 -0.58  -0.47 -1.22 -0.68  -1.38 -1.13 -0.96
 1.34  1.17  1.27   1.19  0.94  1.34   0.88  1.09  0.67
 0.47  0.50  0.64   0.01  1.03  0.20   0.14  0.20  0.11
-0.80 -0.92 -0.84  -0.56 -1.20 -1.28  -1.46 -1.07 -1.45
 0.02 -0.11 -0.21  -0.20  0.22  0.06  -0.29 -0.67 -0.49
 0.59  0.75  0.66   0.47  0.55  0.83   0.02  0.01  0.21
-0.31 -0.20 -0.17  -0.63  0.08 -0.34  -0.46 -0.56 -0.49
 2.26  1.99  2.01   1.80  2.12  2.19   1.77  1.45  1.87
-1.36 -1.25 -1.31  -1.68 -1.62 -1.50  -1.49 -1.77 -2.16
"""


def test_the_manuals_example_gives_its_published_figures_whatever_else_the_log_holds(cli):
    jnds = 3 + np.array(AIAG.split(), float).reshape(10, 3, 3)
    study = [reading(f"part {p}", jnd, "ABC"[o]) for (p, o, _), jnd in np.ndenumerate(jnds)]
    others = [
        reading("part 0", 50, "A"),  # withdrawn
        reading("part 0", 50, "A", warnings=["moving"]),
        reading("part 0", 50),
        reading("", 50, "A"),
        reading("once", 50, "D"),
        *[reading("only by A", 50, "A")] * 2,
    ]
    write_log(others + study, withdrawn=[1])
    (result,) = cli("log gauge lot.db --limit 10 --json").records
    published = {"repeatability": 0.199933, "reproducibility": 0.226838, "gauge": 0.302373}
    for name, value in (published | {"between_units": 1.042327}).items():
        assert result[name] == pytest.approx(value, abs=2e-6)
    sums = [source["sum_of_squares"] for source in result["anova"].values()]
    assert sums == pytest.approx([88.3619, 3.1673, 0.3590, 2.7589], abs=5e-5)
    assert result["share_of_variation"] == pytest.approx(0.279, abs=5e-4)
    assert (result["rating"], result["readings"], len(result["cautions"])) == ("marginal", 90, 5)
    assert (
        "unacceptable: six times its R&R is 181.4% of the limit of 1 "
        in cli("log gauge lot.db").out
    )


def test_known_variances_are_recovered_with_an_interaction_and_unequal_trials():
    random = np.random.default_rng(0)
    estimates = []
    for _ in range(300):
        means = (
            random.normal(0, 1, (8, 1)) + random.normal(0, 0.5, 4) + random.normal(0, 0.3, (8, 4))
        )
        cells = [[random.normal(mean, 0.1, random.integers(1, 4)) for mean in row] for row in means]
        estimates.append(variances(analyse(cells)))
    assert np.sqrt(np.mean(estimates, axis=0)) == pytest.approx([0.1, 0.5, 0.3, 1], rel=0.06)


def test_one_operator_gives_no_reproducibility(cli):
    write_log(reading("a", jnd) for jnd in (0.4, 0.5, 0.6))
    (result,) = cli("log gauge lot.db --json").records
    assert (result["repeatability"], result["reproducibility"]) == (pytest.approx(0.1), None)
    assert "There is one operator" in cli("log gauge lot.db").out


def test_a_log_with_no_repeats_is_refused(cli):
    write_log([reading("a", 1, "A"), reading("a", 2, "B"), reading("b", 1, "A")])
    assert cli("log gauge lot.db").refused("save two or three readings")
