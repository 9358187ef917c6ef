"""Stochastic dual dynamic programming, with its stopping rule, risk measure and integers."""
