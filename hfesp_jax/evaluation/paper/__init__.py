"""The decoders of the paper's shop, whose few rules allow quicker code than the plant engine's."""
