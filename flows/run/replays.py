"""What the model "stressed" adds to a plan: the past that it replays, its hashes, and its days."""

from dataclasses import replace

import numpy as np

from copula_core.risk.models.stressed import Stressed
from flows.run.model_plan import ModelPlan
from flows.run.replay_keys import HashedReplay
from flows.study.book import StudyData
from flows.study.past import past_days
from warehouse.errors import InputError


def with_replay(plan: ModelPlan, data: StudyData) -> ModelPlan:
    """A stressed model's plan with its past, and without the days before its period ends. Others stay."""
    if not isinstance(model := plan.model, Stressed):
        return plan
    market = plan.market
    try:
        days = model.days_among(market.dates)
    except ValueError as error:
        raise InputError(f"models.{plan.label}: {error}") from None
    first = model.first_day(market.dates)
    schedule = {membership: rows[market.dates[rows] >= first] for membership, rows in plan.schedule.items()}
    if any(map(len, plan.schedule.values())) and not any(map(len, schedule.values())):
        raise InputError(
            f"models.{plan.label}: its period allows no figure before {first}, after the last day of "
            "every portfolio. Choose an earlier period, or add newer prices."
        )
    replay = past_days(data).replay().part(np.arange(len(market.assets)), days)
    return replace(plan, schedule=schedule, past=HashedReplay.of(replay))
