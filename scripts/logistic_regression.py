"""Fit a logistic regression by Newton's method."""

import numpy as np
from numpy.typing import NDArray

_NEWTON_STEPS = 15
_RIDGE = 1e-4  # A slight L2 penalty keeps the Hessian invertible.


def fit_logistic_regression(
    features: NDArray[np.float64],
    labels: NDArray[np.bool_],
    row_weights: NDArray[np.float64],
    ridge: float | NDArray[np.float64] = _RIDGE,
) -> NDArray[np.float64]:
    """Return a coefficient for each column of `features`. For an intercept, give a column of ones.

    Args:
        features: A row for each example.
        labels: Whether each example is positive.
        row_weights: How much each example counts. Only their ratios matter.
        ridge: The strength of the L2 penalty against the mean loss, for all columns or for each.
    """
    row_weights = row_weights / row_weights.sum()
    coefficients = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        predicted = 1 / (1 + np.exp(-features @ coefficients))
        gradient = features.T @ (row_weights * (predicted - labels)) + ridge * coefficients
        hessian = (features.T * row_weights * predicted * (1 - predicted)) @ features
        coefficients -= np.linalg.solve(hessian + ridge * np.eye(len(coefficients)), gradient)
    return coefficients
