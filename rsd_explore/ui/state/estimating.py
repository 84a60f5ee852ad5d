"""Estimating factors and pairs for one visitor."""

from dataclasses import replace
from functools import partial

import param

from rsd_explore.estimation.estimate import estimate
from rsd_explore.estimation.result import Estimate
from rsd_explore.ui.state.workspace import Workspace

RESAMPLES = 100


class Estimator(param.Parameterized):
    """The estimate for the sample on screen."""

    result = param.Parameter(None, doc="The Estimate, under the rotation that is chosen.")
    asked = param.Boolean(False, doc="Whether a search was started for the current settings.")

    def __init__(self, space: Workspace) -> None:
        super().__init__()
        self.space, self.session = space, space.session
        space.on_edit(self.clear, "samples", "factors", "level", "min_size")
        space.on_edit(lambda: self.show(self.result), "rotation")

    @property
    def size(self) -> int | None:
        """N: the one that came with the matrix, or else the one that the visitor gave."""
        return self.space.problem.samples or self.space.samples or None

    def clear(self) -> None:
        """Forget the estimate."""
        self.session.cancel("estimate")
        self.param.update(result=None, asked=False)

    def keep_up(self) -> None:
        """Start the search, if the view lacks it and N is known."""
        if not self.asked and self.size:
            self.search()

    def search(self, resamples: int = 0) -> None:
        """Choose the rank and the pairs, and seek the pairs again in so many resamples."""
        space, self.asked = self.space, True
        options = {
            "rank": None if space.factors < 0 else space.factors,
            "samples": self.size,
            "level": space.level,
            "min_size": space.min_size,
            "resamples": resamples,
        }
        # Observations carry no sets, which must be refused rather than ignored.
        data = space.problem if space.problem.constraints else space.sample or space.problem
        call = partial(estimate, data, **options)
        self.session.run(
            "estimate",
            ("estimate", space.fingerprint, space.sample_fingerprint, *options.values()),
            lambda claim, report: claim.stream(call, report),
            result=self.show,
            progress=self.show,
            error=self._fail,
            long=True,
        )

    def stop(self) -> None:
        """End the search, keeping the best so far."""
        self.session.cancel("estimate")
        if self.result and self.result.stop_reason == "running":
            note = "The search was stopped, so this is the best so far."
            self.result = replace(
                self.result, stop_reason="stopped", notes=(note, *self.result.notes)
            )

    def show(self, result: Estimate | None) -> None:
        """Put an estimate on screen."""
        turned = result and result.rotation != self.space.rotation
        self.result = result.rotated(self.space.rotation) if result and turned else result

    def _fail(self, error: Exception) -> None:
        self.stop()
        self.space.warn(error)
