"""`python -m benchmarks [NAME...]` runs benchmarks in turn and prints their figures."""

import platform
import runpy
import sys

from benchmarks.harness import arch_fit_seconds

SPEED = (
    "margins",
    "forecast",
    "instruments",
    "backtests",
    "copulas",
    "hac",
    "lcp",
    "goodness",
    "extremes",
    "stress",
    "capital",
    "ingest",
)
WHOLE_RUNS = (
    "pipeline",
    "daily",
    "size",
    "cluster",
    "markets",
    "books",
    "questions",
    "papers",
    "quality",
    "families",
    "implied",
)

if __name__ == "__main__":
    names, sys.argv[1:] = sys.argv[1:] or [*SPEED, *WHOLE_RUNS], []
    if unknown := set(names).difference(SPEED, WHOLE_RUNS):
        sys.exit(f"No benchmark is called {min(unknown)}. Choose from: {', '.join(SPEED + WHOLE_RUNS)}.")
    print(f"Python {platform.python_version()}; one arch fit takes {1e3 * arch_fit_seconds():.0f} ms.")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        runpy.run_module(f"benchmarks.{name}", run_name="__main__", alter_sys=True)
