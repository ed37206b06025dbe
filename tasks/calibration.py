"""The calibration of LCP's critical values: simulate one block of samples."""

from dataclasses import dataclass

from prefect import task
from prefect.cache_policies import NO_CACHE

from copula_core.changepoint.calibration import Calibration, Trials


@dataclass(frozen=True)
class CalibrationJob:
    calibration: Calibration
    samples: range


@task(name="calibrate LCP", cache_policy=NO_CACHE, persist_result=False)
def simulate_trials(job: CalibrationJob) -> Trials:
    return job.calibration.simulate(job.samples)
