"""Ranking, crowding and the archive."""
