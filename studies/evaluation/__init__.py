"""Running policies through sampled days, and the statistics that compare them."""
