"""Evidence for selection from a SNP and its linked neighbours together."""
