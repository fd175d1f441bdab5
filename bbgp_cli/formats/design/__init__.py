"""The experiment, and the places that state it."""
