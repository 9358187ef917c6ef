"""A case in memory: the plant with its tables, loaded and checked against each other."""
