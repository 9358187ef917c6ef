"""Backward induction on a grid, for a cost-to-go that is not convex."""
