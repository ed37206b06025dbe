"""What the plans of all commands on a study have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from copula_core.risk.market import Market
from flows.study.book import StudyData
from flows.study.settings import Study


@dataclass(frozen=True)
class StudyPlan(ABC):
    """What a command will do with a study, once that is checked against its data."""

    data: StudyData

    @property
    def study(self) -> Study:
        return self.data.study

    @property
    def market(self) -> Market:
        return self.data.market

    @abstractmethod
    def resolved(self) -> dict[str, Any]:
        """The settings with every default filled in, for the run's record."""
