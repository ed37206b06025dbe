"""Deployments that users have registered name `flows.pipeline.run_study`, so that path must stay."""

from flows.run.flow import run_study

__all__ = ["run_study"]
