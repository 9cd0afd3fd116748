"""A plan that names its step of a recipe in errors, however much later it is computed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..core.errors import StepOfRecipe, in_step
from ..core.execution.memory import check_fits
from ..core.execution.plan import Plan


def _call_in_step(
    place: StepOfRecipe, function: Callable[..., Any], *arguments: Any, **more: Any
) -> Any:
    with in_step(place):
        return function(*arguments, **more)


class StepPlan(Plan):
    """Another plan's result. The step goes along with its job, also to a cluster's workers."""

    def __init__(self, plan: Plan, place: StepOfRecipe) -> None:
        named = partial(partial, _call_in_step, place)
        if survey := plan.job.survey:
            survey = replace(survey, measure=named(survey.measure), combine=named(survey.combine))
        job = replace(plan.job, function=named(plan.job.function), survey=survey)
        super().__init__(job, plan.image, plan.axes, *plan.companions)
        self.place = place

    def check(self, size: Sequence[int], cluster: bool = False) -> None:
        place = self.place
        for plan, shape in self._planes_needed(size):
            place = plan.place if isinstance(plan, StepPlan) else place
            with in_step(place):
                check_fits(plan.job, shape, plan.image.dtype, cluster=cluster)
