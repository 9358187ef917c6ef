"""Choosing what to promise at a gate: by a plan, by a policy's own flows, or by simulation."""
