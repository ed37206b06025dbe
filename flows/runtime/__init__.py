"""Provides flows with a Prefect server, and tasks with workers."""
