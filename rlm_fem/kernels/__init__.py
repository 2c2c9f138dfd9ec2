"""The inner loops, in C, compiled on first use."""
