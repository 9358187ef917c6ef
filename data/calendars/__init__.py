"""Periods on the site's clock, and values that follow a weekly or seasonal schedule."""
