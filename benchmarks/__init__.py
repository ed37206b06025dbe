"""Speed, memory and statistical experiments. Run one with `python -m benchmarks.NAME`."""
