"""`roflow catalogue`"""

from typing import Annotated

import typer

from roflow.cli.common import JsonOption, print_json


def catalogue(
    json: JsonOption = False,
    vendor: Annotated[str | None, typer.Option(help="Only this vendor's membranes.")] = None,
    family: Annotated[
        str | None, typer.Option(help="seawater, brackish, low-energy, high-pressure or nanofiltration.")
    ] = None,
    diameter: Annotated[str | None, typer.Option(metavar="INCHES", help="8, 4 or 2.5.")] = None,
    name: Annotated[str | None, typer.Option(help="Only membranes with this in their name.")] = None,
    sources: Annotated[bool, typer.Option("--sources", help="Show where each membrane's figures came from.")] = False,
) -> None:
    """List the membranes, solutes, element models and water types."""
    from roflow.reports import catalogue_listing

    names = catalogue_listing.select(vendor, family, diameter, name)
    if json:
        print_json(catalogue_listing.contents(names))
    else:
        catalogue_listing.print_catalogue(names, sources)
