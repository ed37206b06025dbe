"""Statistics that judge forecasts of VaR and ES against what happened."""
