"""The time schemes. Each is its scalar equation for q."""
