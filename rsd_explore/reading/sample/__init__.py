"""From rows of observations to their covariance."""
