"""Slicer's end of the worker: the process, and the queue of tasks that send it requests."""
