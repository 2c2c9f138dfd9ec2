"""Lets the mesh follow the fields: where it must be fine, when it changes, and what that moves."""
