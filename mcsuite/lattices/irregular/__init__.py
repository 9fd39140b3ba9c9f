"""Structures with no unit cell: tilings and random graphs."""
