"""Measurements over many seeds, and timings. ``docs/benchmarks.md`` holds their results."""
