"""Estimate settings from measurements."""
