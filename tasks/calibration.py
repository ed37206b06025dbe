"""The calibration of LCP's critical values: simulate one block of samples."""

from dataclasses import dataclass

from copula_core.changepoint.calibration import Calibration, Trials
from tasks.declare import pure_task


@dataclass(frozen=True)
class CalibrationJob:
    calibration: Calibration
    samples: range


@pure_task("calibrate LCP")
def simulate_trials(job: CalibrationJob) -> Trials:
    return job.calibration.simulate(job.samples)
