"""The plant's response to small changes about its start, as a linear system."""
