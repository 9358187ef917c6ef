"""Checks that tests share, written apart from the model that they check."""
