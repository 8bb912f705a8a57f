"""The records that pass between a front end and the worker.

Both sides import this package, and the worker does so before its packages are installed. So it needs only the standard
library. ``messages`` defines the exchange, ``summaries`` describes cases, and each other module holds the requests and
replies of one Slicer module.
"""
