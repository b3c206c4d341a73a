"""Compile Pyomo expressions with CasADi and solve them. Nothing here knows about reverse osmosis."""
