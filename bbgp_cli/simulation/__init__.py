"""Forward simulation of evolve-and-resequence experiments."""
