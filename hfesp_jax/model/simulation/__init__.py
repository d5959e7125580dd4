"""Chromosomes and their decoding in plain Python, which defines what the compiled decoders compute."""
