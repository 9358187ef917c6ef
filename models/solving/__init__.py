"""Solving compiled problems: HiGHS, reuse of its optimal bases, and branching."""
