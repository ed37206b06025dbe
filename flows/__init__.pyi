from .pipeline import run_study as run_study
from .study.settings import Study as Study
from .summary.result import RunSummary as RunSummary
