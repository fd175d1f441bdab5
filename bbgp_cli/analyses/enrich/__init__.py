"""`bbgp enrich`: gene sets among high-scoring SNPs."""
