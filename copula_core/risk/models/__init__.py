"""The forecasting models, one to a file. base.py says what a model must provide."""
