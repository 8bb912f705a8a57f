"""This package simulates scans whose true labels are known."""
