"""The catalogue and the published numbers, as data files."""
