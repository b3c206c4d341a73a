"""Water by its ions: totals, species, pH and saturation. It works on numbers and on Pyomo variables."""
