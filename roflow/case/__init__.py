"""The case file: its schema, the catalogue that it draws on, and reading and writing it."""
