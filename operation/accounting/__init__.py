"""A dispatch as tables, bills, warnings and cycle counts."""
