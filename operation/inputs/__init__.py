"""Checking the states and values that a plant reports."""
