"""Closed forms and statistics."""
