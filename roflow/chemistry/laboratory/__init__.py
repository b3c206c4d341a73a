"""Read a laboratory's CSV or xlsx as it is sent."""

from roflow.chemistry.laboratory.reading import read_analysis

__all__ = ["read_analysis"]
