"""The kinds of risk. Each series is of one kind, and an instrument can bear several."""

KINDS = ("price", "volatility", "rates", "currency")
PRICE, VOLATILITY, RATES, CURRENCY = range(len(KINDS))
