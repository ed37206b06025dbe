"""From prices and positions to VaR and ES, in four steps that know little of each other.

The market (market.py) gives each asset's history, and those make a window (histories.py, window.py). A model
(models/) turns a window into scenarios of price changes (scenarios.py). The valuation (valuation.py) turns
any price changes into the P&L of the positions (positions.py, dated.py, currencies.py). The measures
(measures.py) turn P&L into VaR and ES. day.py joins the steps.
"""
