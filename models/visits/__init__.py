"""Stores of energy that come and go, such as cars: their physics, and their live reports."""
