"""A mesh that adapts: each cell of the user's mesh is the root of a tree of halvings."""
