"""Reads price files in their many layouts, merges them with the stored prices, and checks the result."""
