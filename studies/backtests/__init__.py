"""Backtests: policies operated through a site's history, and scored."""
