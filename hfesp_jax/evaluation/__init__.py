"""An instance on a device, the rules of the shop, and the decoders."""
