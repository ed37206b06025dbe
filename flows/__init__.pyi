from .diagnose.flow import diagnose_study as diagnose_study
from .diagnose.summary import Diagnosis as Diagnosis
from .pipeline import run_study as run_study
from .stress.flow import stress_study as stress_study
from .stress.summary import StressTest as StressTest
from .study.settings import Study as Study
from .summary.result import RunSummary as RunSummary
