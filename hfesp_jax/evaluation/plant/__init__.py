"""The shop with all its rules: set-ups, downtime, skipped stages, buffers with places, and limits on waits."""
