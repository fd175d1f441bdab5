"""What both the help and the analyses must know, where the help can import it cheaply."""

METHODS = ("bbgp", "gp", "drift", "scan", "founders", "cmh", "cmh-drift", "gcmh")
