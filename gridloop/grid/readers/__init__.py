"""Reading a user's case: the network from PSS/E RAW or MATPOWER, and its dynamics from DYR."""
