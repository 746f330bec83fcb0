"""Goals that are linear in the field, in the form that the variance criterion takes.

The symbols are defined in the docstring of `app.models.field`.
"""

from dataclasses import dataclass

import numpy as np

from app.models.field import tasks
from app.models.field.panels import Dealer, PencilName


@dataclass(frozen=True)
class LinearGoals:
    """Some numbers q = cᵀθ of the field θ, with a column of c for each.

    Readings with the covariance K remove tr(bᵀ(I + K)⁻¹b) of their variances, where b = D F C c.
    """

    fields: np.ndarray  # C c
    covariance: np.ndarray  # cᵀCc


def linear_goals(dealer: Dealer, prior_name: PencilName, columns: np.ndarray) -> LinearGoals:
    """Return the goals cᵀθ for these `columns` c, which have a row for each of the field's nodes.

    `prior_name` is the ranks' name for the pencil of A and M. Each column takes two solves.
    """
    panels = dealer.panels(
        tasks.covariance_columns, columns.shape[1], lambda part: (prior_name, columns[:, part])
    )
    fields = np.hstack(panels)
    covariance = columns.T @ fields
    return LinearGoals(fields, (covariance + covariance.T) / 2)
