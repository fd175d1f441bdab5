"""Find SNPs under selection in evolve-and-resequence experiments."""

__version__ = "0.1.0"
