"""Genes, and sets of them."""
