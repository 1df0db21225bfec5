"""Data sets: the benchmarks, a user's own clips, and the synthetic sample."""
