"""How each of NeoSeg's pages begins: it forbids the browser all scripts, and all use of the network."""

import re

SEAL = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
"""


def is_sealed(page: str) -> bool:
    """Return whether a page from someone else is safe to show.

    It must begin with ``SEAL``, and have no later tag that could redirect or prefetch, which the policy does not stop.
    """
    return page.startswith(SEAL) and not re.search(r"<(meta|link|iframe)", page[len(SEAL) :], re.IGNORECASE)
