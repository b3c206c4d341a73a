"""Correlations. Each is a small function of a `Channel`, in SI units, that works on numbers and Pyomo variables."""
