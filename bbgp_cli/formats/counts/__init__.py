"""Allele counts."""
