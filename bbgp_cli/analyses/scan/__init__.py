"""`bbgp scan`: ranking, significance and peaks, and the files that hold them."""
