"""The unit types, one file each. They are written with `core`, and those with elements share `membrane`."""
