"""From a stream of blocks to a finished table: filters, executors, ranking and output."""
