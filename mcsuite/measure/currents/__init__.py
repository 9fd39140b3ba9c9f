"""Kirchhoff's equations, for networks, images and films."""
