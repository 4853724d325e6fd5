"""The Agent interface and the control laws."""
