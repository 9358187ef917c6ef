"""Checking a dispatch against an AC power flow."""
