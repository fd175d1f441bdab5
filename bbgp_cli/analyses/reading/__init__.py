"""A sync file with its experiment and filters, as every analysis of SNPs starts from it."""
