"""What a panel of sequenced founders adds: their frequencies in each sample, and fine-mapping."""
