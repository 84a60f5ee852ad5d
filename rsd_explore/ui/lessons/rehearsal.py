"""Solving a lesson in advance, with the same store that serves it to a visitor.

A page with no server cannot solve anything. So the rehearsal also sets each control that the page
will offer, and keeps what the store finds.
"""

import contextlib
from dataclasses import replace

from rsd_explore.core.errors import InputError, RsdError, SolverError
from rsd_explore.ui.lessons.facts import Shown
from rsd_explore.ui.lessons.files import Lesson
from rsd_explore.ui.lessons.teaching import LessonStore
from rsd_explore.ui.session.local import LocalJobs
from rsd_explore.ui.session.queries import Query
from rsd_explore.ui.session.run import Heuristic, Run, probed
from rsd_explore.ui.session.stepping import Move

# The last screen holds at least this many iterations, so that Step has somewhere to go. On an
# earlier one they would give an answer away.
LEAST_STEPS = 6
# A lesson that sets r_heur lets a tap choose it up to this.
MOST_RANKS = 8
PIECE_SECONDS = 2
# The number of a step, and whether its answer is shown.
Place = tuple[int, bool]


class Rehearsal(LessonStore):
    """A store that solves one screen of a lesson at once, and raises the errors that it meets."""

    def __init__(self, jobs: LocalJobs, lesson: Lesson) -> None:
        # `solve` applies the results, so no event loop need be woken.
        super().__init__(jobs, post=lambda _: None)
        self.lessons = {lesson.name: lesson}
        self.solved: Shown

    def solve(self, *views: str) -> None:
        """Finish the work under way, and then all that these views lack."""
        self.session.after = lambda: self.keep_up(set(views))
        with self.session.turn():
            pass

    def rehearse(self, link: Query, longer: bool, earlier: Run | None) -> None:
        """Open a link and fill in `solved`. The `earlier` screen's run may have pieces to reuse."""
        run = None
        try:
            self.visit(link)
            run = self._solve_run(longer, earlier)
        except RsdError:
            # Only Decompose can do without Algorithm 1.
            if self.controls.active != "decompose":
                raise
        if self.controls.active in ("tune", "data"):
            raise InputError(f"The view {self.controls.active} needs a server.")
        if self.controls.active == "decompose":
            self.solve("decompose")
            if self.controls.mode == "sample" and not self.estimator.ready:
                raise InputError("A sample needs its number of observations: add samples=N.")
        if self.overdue:
            raise SolverError("A search ran out of time. Try again when this machine is less busy.")
        self.solved = replace(self.facts, run=run)

    def _solve_run(self, longer: bool, earlier: Run | None) -> Run:
        self.solve()
        if longer:
            self._lengthen()
        heuristics = {rank: self._heuristics(rank) for rank in self._heuristic_ranks()}
        if self.controls.active == "cut":
            # A page can do without a lower boundary that cannot be traced.
            with contextlib.suppress(SolverError):
                self.solve("cut")
        run = self.facts.run
        assert run is not None
        run = replace(run, heuristics=heuristics)
        if self.cursor_moves and (self.controls.active == "cut" or self.parts is None):
            if earlier:
                pieces, floors = {**earlier.pieces, **run.pieces}, {**earlier.floors, **run.floors}
                run = replace(run, pieces=pieces, floors=floors)
            run = probed(run, PIECE_SECONDS if self.shows("pieces") else 0)
        return run

    def _lengthen(self) -> None:
        cursor, made = self.controls.cursor, len(self.stepper.moves)
        if made < LEAST_STEPS:
            self.preset(cursor=made)
            self.stepper.take([Move(self.settings())] * (LEAST_STEPS - made))
            self.solve()
            self.preset(cursor=cursor)

    def _heuristic_ranks(self) -> list[int]:
        if self.controls.heuristic_rank and self.cursor_moves:
            return sorted(
                {self.controls.heuristic_rank, *range(min(self.problem.n, MOST_RANKS) + 1)}
            )
        return [self.controls.heuristic_rank]

    def _heuristics(self, rank: int) -> list[Heuristic | None]:
        chosen = self.controls.heuristic_rank
        self.preset(heuristic_rank=rank)
        self.solve("steps")
        found = self.follower.heuristics
        self.preset(heuristic_rank=chosen)
        return found


def rehearse(lesson: Lesson, jobs: LocalJobs) -> dict[Place, Rehearsal]:
    """Each question and each answer of a lesson, solved."""
    screens, run = {}, None
    for number, part in enumerate(lesson.parts, 1):
        for answered in (False, True) if part.ask else (False,):
            last = number == len(lesson.parts) and answered == bool(part.ask)
            link = Query({"lesson": lesson.name, "part": number, "answered": answered})
            store = screens[number, answered] = Rehearsal(jobs, lesson)
            try:
                store.rehearse(link, last and part.show is None, run)
            except RsdError as error:
                raise type(error)(f"Step {number} of the lesson {lesson.name}: {error}") from None
            run = store.solved.run or run
    return screens
