"""The parts of `plant.model`. Importing IDAES is slow, so nothing else comes here."""
