"""The case file's schema: the plant, its devices and its network."""
