"""Gauge repeatability and reproducibility, by a crossed analysis of variance with random effects.

It is the method of AIAG's Measurement Systems Analysis, 4th edition. If some cells have more trials
than others, each cell's mean counts alike: Yates's method of unweighted means.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

# The chance above which the interaction is taken to be none, and is pooled. It is the usual level.
_POOLING_SIGNIFICANCE = 0.05


class Source(NamedTuple):
    """One row of an ANOVA table."""

    sum_of_squares: float
    degrees_of_freedom: int

    @property
    def mean_square(self) -> float:
        """The sum of squares for each degree of freedom, or 0 if there is none."""
        return self.sum_of_squares / self.degrees_of_freedom if self.degrees_of_freedom else 0


class Anova(NamedTuple):
    """The sums of squares of a study, and the trials in its usual cell."""

    units: Source
    operators: Source
    interaction: Source
    equipment: Source
    trials: float  # the harmonic mean


class Variances(NamedTuple):
    """The variance that each cause adds to a reading."""

    equipment: float
    operators: float
    interaction: float
    units: float


def analyse(cells: Sequence[Sequence[Sequence[float]]]) -> Anova:
    """The ANOVA table of readings, as `cells[unit][operator][trial]`. No cell may be empty."""
    means = np.array([[np.mean(cell) for cell in row] for row in cells])
    every_cell = [np.asarray(cell) for row in cells for cell in row]
    trials = 1 / float(np.mean([1 / len(cell) for cell in every_cell]))
    unit_count, operator_count = means.shape
    unit_effects = means.mean(axis=1, keepdims=True) - means.mean()
    operator_effects = means.mean(axis=0, keepdims=True) - means.mean()
    interactions = means - means.mean() - unit_effects - operator_effects
    within = sum(float(np.sum((cell - cell.mean()) ** 2)) for cell in every_cell)
    return Anova(
        units=Source(trials * operator_count * float(np.sum(unit_effects**2)), unit_count - 1),
        operators=Source(
            trials * unit_count * float(np.sum(operator_effects**2)), operator_count - 1
        ),
        interaction=Source(
            trials * float(np.sum(interactions**2)), (unit_count - 1) * (operator_count - 1)
        ),
        equipment=Source(within, sum(len(cell) - 1 for cell in every_cell)),
        trials=trials,
    )


def has_interaction(table: Anova) -> bool:
    """Whether an F test shows that operators differ more on some units than on others."""
    interaction = table.interaction
    equipment = table.equipment
    if interaction.mean_square <= equipment.mean_square:
        return False
    if equipment.mean_square == 0:
        return True
    ratio = interaction.mean_square / equipment.mean_square
    chance = fdtrc(interaction.degrees_of_freedom, equipment.degrees_of_freedom, ratio)
    return bool(chance <= _POOLING_SIGNIFICANCE)


def variances(table: Anova) -> Variances:
    """The components of variance, from the expected mean squares. One below zero is taken as 0."""
    equipment = table.equipment
    interaction = table.interaction
    if not has_interaction(table):
        equipment = Source(
            equipment.sum_of_squares + interaction.sum_of_squares,
            equipment.degrees_of_freedom + interaction.degrees_of_freedom,
        )
        interaction = equipment
    trials_by_operator = table.trials * (table.units.degrees_of_freedom + 1)
    trials_of_unit = table.trials * (table.operators.degrees_of_freedom + 1)
    return Variances(
        equipment=equipment.mean_square,
        operators=max(table.operators.mean_square - interaction.mean_square, 0)
        / trials_by_operator,
        interaction=(interaction.mean_square - equipment.mean_square) / table.trials,
        units=max(table.units.mean_square - interaction.mean_square, 0) / trials_of_unit,
    )
