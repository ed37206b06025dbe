"""Looking after a warehouse: finding damage, healing it, and dropping old runs."""
