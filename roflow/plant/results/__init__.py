"""Read the answer: tables, design checks and warnings."""
