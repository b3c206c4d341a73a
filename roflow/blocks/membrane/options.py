"""The keys of a membrane's table that only some elements' equations read."""

from roflow.blocks.core.keys import Table

OPTIONS: Table = {}
