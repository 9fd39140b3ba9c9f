"""Newman and Ziff's method: filling a graph one bond or site at a time."""
