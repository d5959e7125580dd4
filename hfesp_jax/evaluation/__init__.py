"""The compiled decoders, and all that knows about back ends, tiles and devices."""
