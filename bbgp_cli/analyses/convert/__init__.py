"""`bbgp convert`: counts in any form to a sync file."""
