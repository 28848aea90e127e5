"""A record with everything that is measured and tested on it."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from portfolio.evaluation.aims import AimTest, judge_aim
from portfolio.evaluation.judgement import Judgement, Trials, judge
from portfolio.models.base import Aim
from portfolio.report.measures import Figures, figures_of
from portfolio.report.record import TrackRecord


@dataclass(frozen=True, eq=False)
class Assessment:
    record: TrackRecord
    returns: pd.DataFrame
    """The record's own, or those on the dates of a comparison."""
    judgement: Judgement
    aim: Aim

    @cached_property
    def figures(self) -> dict[str, Figures]:
        return figures_of(self.returns, self.record.periods_per_year, self.judgement)

    @property
    def own(self) -> Figures:
        return self.figures["portfolio"]

    @cached_property
    def aim_test(self) -> AimTest | None:
        """None for the IR, which `judgement` tests, and where there is no aim."""
        if self.aim == "ir" or self.aim == "none":
            return None
        per_year, has_benchmark = self.record.periods_per_year, self.record.benchmark is not None
        return judge_aim(
            self.aim, self.returns, per_year, self.judgement, has_benchmark=has_benchmark
        )

    @property
    def baselines(self) -> dict[str, str]:
        """The other series worth showing, with their names."""
        # Equal weight is the baseline for a model's choices, and given weights make none.
        is_moot = self.judgement.is_equal_weight or self.aim == "none"
        names = {} if is_moot else {"equal_weight": "Equal weight"}
        return names | ({"benchmark": self.record.benchmark} if self.record.benchmark else {})

    @property
    def series(self) -> dict[str, str]:
        return {"portfolio": "Portfolio"} | self.baselines


def assess(
    record: TrackRecord, trials: Trials | None = None, returns: pd.DataFrame | None = None
) -> Assessment:
    returns = record.returns if returns is None else returns
    judgement = judge(returns, record.periods_per_year, trials)
    ruined = judgement.ruined or record.about["state"] == "ruined"
    return Assessment(record, returns, replace(judgement, ruined=ruined), record.aim)
