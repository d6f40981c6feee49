"""Measurements behind the book's performance page. Run them with ``python -m benchmarks``."""
