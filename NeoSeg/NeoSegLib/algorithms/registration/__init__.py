"""Placing the atlas on a scan, and one scan on another."""
