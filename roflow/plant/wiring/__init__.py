"""Join units into one set of slots and paths."""
