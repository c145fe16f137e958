"""Stand-ins for noisy devices, which the benchmarks and the tests share."""
