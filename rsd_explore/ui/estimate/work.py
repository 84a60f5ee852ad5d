"""Estimating factors and pairs for one visitor."""

from collections.abc import Set
from dataclasses import replace

from rsd_explore.estimation.estimate import estimate
from rsd_explore.estimation.result import Estimate
from rsd_explore.ui.session.jobs import cut_short, digest
from rsd_explore.ui.session.searching import Searcher
from rsd_explore.ui.session.session import streamed

RESAMPLES = 100
# A search that is repeated because it ran out of time gets twice as long, up to the second limit.
SECONDS, MOST_SECONDS = 60, 480


class Estimator(Searcher):
    """The search on the sample on screen. Its `result` is an Estimate, in the chosen rotation."""

    lane = "estimate"

    @property
    def size(self) -> int | None:
        """N: the one that came with the matrix, or else the one that the visitor gave."""
        return self.space.problem.samples or self.controls.samples or None

    @property
    def ready(self) -> bool:
        """Whether N is known."""
        return self.size is not None

    def adjust(self, changed: Set[str]) -> None:
        """Forget an estimate that other settings gave, or rotate it."""
        if changed & {"samples", "factors", "level", "min_size", "expected", "ordinal"}:
            self.clear()
        elif "rotation" in changed:
            self.show(self.result)

    def search(self, resamples: int = 0) -> None:
        """Choose the rank and the pairs, and seek the pairs again in so many resamples."""
        space, controls, sample = self.space, self.controls, self.space.source.sample
        # The search ends by itself, so in a lesson the clock need only guard the server.
        seconds = SECONDS if controls.lesson == "none" else MOST_SECONDS
        if cut_short(self.result):
            seconds = min(max(round(2 * self.result.seconds), seconds), MOST_SECONDS)
        options = {
            "rank": None if controls.factors < 0 else controls.factors,
            "samples": self.size,
            "level": controls.level,
            "min_size": controls.min_size,
            "expected": controls.expected,
            "ordinal": controls.ordinal if sample and controls.source == "own" else "auto",
            "resamples": resamples,
        }
        rows = sample and digest(
            *(sample.observations, sample.all_rows, sample.weights, sample.frequencies),
            *(sample.keys, sample.codes),
        )
        key = ("estimate", space.fingerprint, rows, *options.values())
        # Observations carry no sets, which must be refused rather than ignored.
        data = space.problem if space.problem.constraints else sample or space.problem
        work = streamed(estimate, data, **options, time_limit=seconds)
        self._start(key, work, result=self.show, progress=self.show)

    def show(self, result: Estimate | None) -> None:
        """Put an estimate on screen."""
        if result and result.rotation != self.controls.rotation:
            result = result.rotated(self.controls.rotation)
        self.result = result

    def _mark_stopped(self) -> None:
        if self.result and self.result.stop_reason == "running":
            note = "The search was stopped, so this is the best so far."
            self.result = replace(
                self.result, stop_reason="stopped", notes=(note, *self.result.notes)
            )
