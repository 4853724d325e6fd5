"""Case data: buses, lines and machines, their readers and the built-in cases."""
