"""Out-of-sample evaluation of a trained policy, its lower bound, and risk aversion."""
