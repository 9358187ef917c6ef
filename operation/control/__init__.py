"""Deciding one period after another, for live dispatch, backtests and custom policies."""
