"""The operator, which runs a site from live measurements and keeps its plan current."""
