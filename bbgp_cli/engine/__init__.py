"""Blocks, executors, the store, ranking, atomic output, signals and progress. No statistics."""
