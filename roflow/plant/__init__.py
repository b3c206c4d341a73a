"""Wire blocks into a plant, solve it, check the answer and read results off it."""
