"""Trained policies: their decision rules, their files, and running them through days."""
