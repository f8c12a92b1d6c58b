"""The paper's fit: the model's mover at a given step size, with nothing to search for."""

from collections.abc import Iterator

from ..descent import schedules
from ..descent.driver import drive
from ..descent.forces.force import MMDForce
from ..descent.parametric.lengths import GivenLength
from ..descent.parametric.mover import ModelMover
from ..descent.parametric.ridges import ridges_of
from ..descent.parametric.samples import papers_sample
from .descents import Outcome, Visit
from .fitting import Fitting
from .starts import first_start


class PapersFit(Fitting):
    def run(self) -> None:
        options, objective = self.options, self.objective
        step_size = schedules.step_sizes(options.step_size)
        assert step_size is not None
        mover = ModelMover(
            theta=first_start(self).theta,
            method=options.method,
            sample=papers_sample(objective, self.rng, options.fresh, options.batch),
            force=MMDForce(objective.workspace, len(objective.latents), seed=0),
            ridge=ridges_of(schedules.ridges(options.ridge)),
            length=GivenLength(step_size),
        )
        self.trail.follow(self._visits(mover), self.steps + 1)
        mover.sample = papers_sample(objective, self.rng, fresh=False, batch=None)  # the end is judged on all the data
        self.best = Outcome(mover.position(self.steps, self.lengthscale))

    def _visits(self, mover: ModelMover) -> Iterator[Visit]:
        step_size = 0.0  # of the step that led here
        if self.steps:
            for tick in drive({"model": mover}, self.schedule, self.steps - 1):
                yield Visit(mover.theta, tick.lengthscale, step_size)
                step_size = tick.steps["model"].move.step_size
            mover.take(tick.steps["model"])
        yield Visit(mover.theta, self.lengthscale, step_size)
