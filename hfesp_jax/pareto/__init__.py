"""Ranking, crowding and the archive for two objectives."""
