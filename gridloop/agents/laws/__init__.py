"""One module for each built-in kind of group, named after the kind. Each exposes its `Group` class as `GROUP`."""
