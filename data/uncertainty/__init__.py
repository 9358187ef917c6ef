"""Error models: how what happens differs from the forecast."""
