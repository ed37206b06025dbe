"""The flow behind `copulaflow run`: margins, copulas, forecasts and their backtest."""
