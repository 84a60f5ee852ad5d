"""What propagation expects of the entries of S, learned from the matrix as it goes."""

import numpy as np

from rsd_explore.core.checks import Array

# Pairs and diagonal that inform each other can run away together. So a tied prior overstates its
# doubt about the pairs by this factor, and keeps this share of its old density at each step.
TIED_CAUTION, TIED_MEMORY = 1.5, 0.9


class Prior:
    """A spike at 0 and Gaussians at ±size for the pairs; a Gaussian for each own variance.

    If `tied`, each pair stands for a cause that two variables share, which adds its size to both
    their variances. Otherwise the own variances are the whole diagonal.
    """

    def __init__(self, n: int, density: float, diagonal_mean: float, tied: bool) -> None:
        self.weights = np.array([1 - density, density / 2, density / 2])
        self.size = density**-0.5
        self.ends = np.array(np.triu_indices(n, 1))
        self.tied = tied
        self.own_mean = diagonal_mean - tied * (n - 1) * density * self.size
        self.own_variance = (0.2 if tied else 0.7) * n
        # What the prior and the pairs say of each diagonal entry.
        self.diagonal_means = np.full(n, diagonal_mean)
        self.diagonal_variances = np.full(n, 0.7 * n)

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

        shared: Array = np.zeros(len(hints) - pairs)
        unsure = shared
        if self.tied:
            sizes = np.abs(values)
            mean, variance = _moments(_chances(odds), sizes, doubts)
            variance *= TIED_CAUTION
            shared, unsure = self._row_sums(mean), self._row_sums(variance)
            # A diagonal entry that the other pairs leave unexplained speaks for this one.
            left = (hints[pairs:] - self.own_mean - shared)[self.ends] + mean
            room = (noises[pairs:] + self.own_variance + unsure)[self.ends] - variance
            odds += sizes * np.sum(left / room, axis=0) - sizes**2 * np.sum(0.5 / room, axis=0)
        chances = _chances(odds)
        means, variances = _moments(chances, values, doubts)

        self.diagonal_means = self.own_mean + shared
        self.diagonal_variances = self.own_variance + unsure
        total = self.diagonal_variances + noises[pairs:]
        surprise = (hints[pairs:] - self.diagonal_means) / total
        diagonal = self.diagonal_means + self.diagonal_variances * surprise
        own = self.own_mean + self.own_variance * surprise
        self.own_mean = own.mean()
        self.own_variance = own.var() + np.mean(self.own_variance - self.own_variance**2 / total)

        counts = chances.sum(axis=1) + 0.05
        density = counts[1:].sum() / counts.sum()
        if self.tied:
            density += TIED_MEMORY * (1 - self.weights[0] - density)
        self.weights = np.r_[1 - density, density * counts[1:] / counts[1:].sum()]
        self.size = np.vdot(chances[1:], np.abs(values[1:])) / (chances[1:].sum() + 1e-9)
        doubt = self.diagonal_variances * noises[pairs:] / total
        return np.concatenate([means, diagonal]), np.concatenate([variances, doubt])

    def _row_sums(self, of_pairs: Array) -> Array:
        return np.bincount(self.ends.ravel(), np.tile(of_pairs, 2)).astype(float)


def _chances(odds: Array) -> Array:
    """Probabilities from the log odds in each column."""
    chances = np.exp(odds - odds.max(axis=0))
    return chances / chances.sum(axis=0)


def _moments(chances: Array, means: Array, variances: Array) -> tuple[Array, Array]:
    """The mean and variance of the mixture in each column."""
    mean = np.sum(chances * means, axis=0)
    return mean, np.sum(chances * (variances + (means - mean) ** 2), axis=0)
