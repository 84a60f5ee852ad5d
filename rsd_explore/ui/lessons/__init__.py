"""Lessons: their files, the live numbers in them, and their pages with and without a server."""
