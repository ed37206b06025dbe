"""The forecasting models whose copula is fitted on each day's LCP interval."""

from dataclasses import fields, replace

from copula_core.changepoint.calibration import Calibration
from copula_core.changepoint.critical_values import (
    checked_critical_values,
    critical_values_for,
    shipped,
    shipped_revision,
)
from copula_core.changepoint.searchable import PREFIX, searchable, searchable_names
from copula_core.changepoint.settings import Settings
from copula_core.changepoint.steps import choose_interval
from copula_core.numerics.arrays import Array
from copula_core.options import Option
from copula_core.risk.models.base import Dependence, ModelSpec
from copula_core.risk.models.copula import CopulaModel
from copula_core.risk.window import Window

# The option by which a calibration's result is given to the model.
CRITICAL_VALUES = "critical_values"


class LocalModel(CopulaModel):
    """Searches the last rows of the window's residuals, and fits on the interval found.

    The residuals are ranked over the whole window and not again, so that every interval has the same margins.
    """

    options = (
        Option("m0", f"LCP: the shortest interval. Default: {Settings.m0}.", int),
        Option("c", f"LCP: the ratio of successive intervals. Default: {Settings.c}.", float),
        Option("K", f"LCP: the number of steps. Default: {Settings.K}.", int),
        Option("r", f"LCP: the power of the loss in calibration. Default: {Settings.r}.", float),
        Option("rho", f"LCP: the share of risk spent on false alarms. Default: {Settings.rho}.", float),
        Option(CRITICAL_VALUES, "LCP: a critical value for each step, in place of calibrated ones."),
    )

    def __init__(self, spec: ModelSpec) -> None:
        if spec.method == "ml":
            raise ValueError(
                f'{spec.name} fits its copula on fewer days than its margins, so "ml" cannot fit them '
                'together. Use "ifm".'
            )
        name, options = spec.name.removeprefix(PREFIX), dict(spec.options)
        if options.get("negative"):
            raise ValueError(
                f'{spec.name} searches positive thetas only. Leave out negative, or use "{name}".'
            )
        self._searched = searchable(name)
        self._settings = Settings(
            **{f.name: options.pop(f.name) for f in fields(Settings) if f.name in options}
        )
        self._given = (
            checked_critical_values(options.pop(CRITICAL_VALUES), self._settings)
            if CRITICAL_VALUES in options
            else None
        )
        super().__init__(ModelSpec(name, spec.method, options))

    @classmethod
    def names(cls) -> list[str]:
        return [PREFIX + name for name in searchable_names()]

    @classmethod
    def serves(cls, spec: ModelSpec) -> bool:
        return spec.name.startswith(PREFIX)

    @property
    def revisions(self) -> dict[str, int | str]:
        # Calibrated values reach the keys as an option. The shipped ones can reach them only here.
        revision = None if self._given else shipped_revision()
        return super().revisions | ({"shipped critical values": revision} if revision else {})

    def needed_calibration(self, dim: int) -> Calibration | None:
        """What must be calibrated before `dim` assets can be fitted, if anything."""
        calibration = Calibration(self._searched.name, dim, self._settings)
        return None if dim < 2 or self._given or shipped(calibration) else calibration

    def _estimate(self, u: Array, window: Window) -> Dependence:
        values = self._given or critical_values_for(
            Calibration(self._searched.name, u.shape[1], self._settings)
        )
        length, steps = choose_interval(u, self.spec.name, self._settings, values)
        return replace(super()._estimate(u[-length:], window), steps=steps)
