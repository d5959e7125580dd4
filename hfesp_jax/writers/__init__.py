"""Instances, results, pictures and the report, as files."""
