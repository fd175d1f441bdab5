"""What both the help and the analyses must know, where the help can import it cheaply."""

LINKAGE_BP = 200_000
METHODS = ("bbgp", "gp", "drift", "scan", "founders", "cmh", "cmh-drift", "gcmh")
