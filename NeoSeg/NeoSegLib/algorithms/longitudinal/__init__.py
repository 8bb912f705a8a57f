"""This package registers scans of different ages, and uses an older brain to improve the labels of a younger one."""
