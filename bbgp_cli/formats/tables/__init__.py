"""Tables of positions, scores and results."""
