"""Files as people save them. Nothing here knows about reverse osmosis."""
