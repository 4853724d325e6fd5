"""The live page: what it shows of a running grid, and the server that it talks to."""
