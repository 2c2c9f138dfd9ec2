"""Chooses the size of each step, and judges its result."""
