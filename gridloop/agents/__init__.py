"""What a controller is written against: agents, ticks and groups."""
