"""All that the search and its calibration ask of a model."""

from abc import ABC, abstractmethod

from copula_core.numerics.arrays import Array, IntArray


class Likelihood(ABC):
    """One day's rows under one model. Rows count back from the newest, which is row 0."""

    # False where `fit` maximises a stand-in, whose values only compare breaks: the statistic then takes
    # the full likelihood at the parameters found.
    is_exact = True

    @abstractmethod
    def fit(self, starts: IntArray, stops: IntArray) -> tuple[Array, Array]:
        """Fit each interval of rows [start, stop): the log-likelihoods, and a row of parameters for each."""

    @abstractmethod
    def log_density(self, parameters: Array, start: int, stop: int) -> Array:
        """The full log density of each of those rows, at parameters that `fit` gave."""
