"""Ranking, crowding, the archive and quality indicators for two objectives."""
