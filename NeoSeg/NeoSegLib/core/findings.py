"""Warnings about a doubtful input or result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One warning: a stable ``code`` for scripts, and a plain ``message`` for people."""

    code: str
    message: str
