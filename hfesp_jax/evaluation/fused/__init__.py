"""The decoders with a thread for each individual. They call the same rules, on arrays of one lane."""
