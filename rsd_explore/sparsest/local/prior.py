"""What propagation expects of the entries of S, learned from the matrix as it goes."""

import numpy as np

from rsd_explore.core.checks import Array


class Prior:
    """A spike at 0 and Gaussians at ±size for the pairs; one Gaussian for the diagonal."""

    def __init__(self, n: int, density: float, diagonal_mean: float) -> None:
        self.weights = np.array([1 - density, density / 2, density / 2])
        self.size = density**-0.5
        self.diagonal_mean, self.diagonal_variance = diagonal_mean, 0.7 * n

    def update(
        self, hints: Array, noises: Array, spread: float, shake: Array
    ) -> tuple[Array, Array]:
        """The posterior mean and variance of each entry. The prior then learns from them.

        `shake` is added to each pair's log odds of being 0.
        """
        pairs = len(shake)
        centres = self.size * np.array([[0.0], [1.0], [-1.0]])
        widths = spread * centres**2
        totals, errors = widths + noises[:pairs], hints[:pairs] - centres
        odds = np.log(self.weights)[:, None] - (np.log(totals) + errors**2 / totals) / 2
        odds[0] += shake
        values, doubts = centres + widths / totals * errors, widths / totals * noises[:pairs]
        chances = np.exp(odds - odds.max(axis=0))
        chances /= chances.sum(axis=0)
        means = np.sum(chances * values, axis=0)
        variances = np.sum(chances * (doubts + (values - means) ** 2), axis=0)

        gain = self.diagonal_variance / (self.diagonal_variance + noises[pairs:])
        diagonal = self.diagonal_mean + gain * (hints[pairs:] - self.diagonal_mean)
        doubt = gain * noises[pairs:]
        self.diagonal_mean, self.diagonal_variance = diagonal.mean(), diagonal.var() + doubt.mean()

        counts = chances.sum(axis=1) + 0.05
        self.weights = counts / counts.sum()
        self.size = np.vdot(chances[1:], np.abs(values[1:])) / (chances[1:].sum() + 1e-9)
        return np.concatenate([means, diagonal]), np.concatenate([variances, doubt])
