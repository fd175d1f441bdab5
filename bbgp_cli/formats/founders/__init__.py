"""Founders' haplotypes, genetic maps and selected loci."""
