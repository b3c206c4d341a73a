"""`roflow catalogue`"""

from roflow.cli.common import JsonOption, print_json


def catalogue(json: JsonOption = False) -> None:
    """List the membranes, solutes, element models and water types."""
    from roflow.reports import catalogue_listing

    if json:
        print_json(catalogue_listing.contents())
    else:
        catalogue_listing.print_catalogue()
