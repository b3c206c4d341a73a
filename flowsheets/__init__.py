"""The bundled examples and the four papers: layouts, studies and the comparison with published numbers."""
