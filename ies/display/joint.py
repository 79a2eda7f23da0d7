"""The summary of several years, of a pathway, or of the plan of either."""

from ies.display.stages import stages_plan_summary, stages_summary
from ies.display.years import years_plan_summary, years_summary
from ies.stages.periods import Stages
from ies.stages.plan import StagesPlan
from ies.summary import Summary
from ies.years.plan import YearsPlan
from ies.years.possible import Years


def joint_summary(shown: Years | YearsPlan | Stages | StagesPlan) -> Summary:
    if isinstance(shown, Years | YearsPlan):
        return years_summary(shown) if isinstance(shown, Years) else years_plan_summary(shown)
    return stages_summary(shown) if isinstance(shown, Stages) else stages_plan_summary(shown)
