"""The loop over the steps, and all that it writes."""
