"""The four papers: their case files, and the studies that recompute their results."""

from .comparison import STUDIES, reproduce
from .records import Figure, Reading, Row, Status, Study

__all__ = ["STUDIES", "Figure", "Reading", "Row", "Status", "Study", "reproduce"]
