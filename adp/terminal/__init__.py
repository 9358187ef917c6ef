"""The terminal value: what the state at the end of the horizon is worth later."""
