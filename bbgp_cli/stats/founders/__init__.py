"""Founder frequencies from pools, and the causes that explain their changes."""
