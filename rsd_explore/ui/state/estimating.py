"""Estimating factors and pairs for one visitor."""

from dataclasses import replace

from rsd_explore.estimation.estimate import estimate
from rsd_explore.estimation.result import Estimate
from rsd_explore.ui.state.searching import Searcher
from rsd_explore.ui.state.session import streamed
from rsd_explore.ui.state.workspace import Workspace

RESAMPLES = 100


class Estimator(Searcher):
    """The search on the sample on screen. Its `result` is an Estimate, in the chosen rotation."""

    lane = "estimate"

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        space.on_edit(self.clear, "samples", "factors", "level", "min_size", "expected", "ordinal")
        # A complaint about a mistyped pair must not outlast its correction.
        space.on_edit(lambda: setattr(space, "message", None), "expected", "ordinal")
        space.on_edit(lambda: self.show(self.result), "rotation")

    @property
    def size(self) -> int | None:
        """N: the one that came with the matrix, or else the one that the visitor gave."""
        return self.space.problem.samples or self.space.samples or None

    @property
    def ready(self) -> bool:
        """Whether N is known."""
        return self.size is not None

    def search(self, resamples: int = 0) -> None:
        """Choose the rank and the pairs, and seek the pairs again in so many resamples."""
        space = self.space
        options = {
            "rank": None if space.factors < 0 else space.factors,
            "samples": self.size,
            "level": space.level,
            "min_size": space.min_size,
            "expected": space.expected,
            "ordinal": space.ordinal if space.sample and space.source == "own" else "auto",
            "resamples": resamples,
        }
        # Observations carry no sets, which must be refused rather than ignored.
        data = space.problem if space.problem.constraints else space.sample or space.problem
        key = ("estimate", space.fingerprint, space.sample_fingerprint, *options.values())
        self._start(key, streamed(estimate, data, **options), result=self.show, progress=self.show)

    def show(self, result: Estimate | None) -> None:
        """Put an estimate on screen."""
        if result and result.rotation != self.space.rotation:
            result = result.rotated(self.space.rotation)
        self.result = result

    def _mark_stopped(self) -> None:
        if self.result and self.result.stop_reason == "running":
            note = "The search was stopped, so this is the best so far."
            self.result = replace(
                self.result, stop_reason="stopped", notes=(note, *self.result.notes)
            )
