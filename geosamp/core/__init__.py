"""Sampling on plain arrays."""
