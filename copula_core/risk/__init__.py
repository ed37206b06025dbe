"""Forecasting models, and the risk measures of their scenarios."""
