"""DYR records for tests, as a typical one with some figures changed."""

from gridloop.grid.dynamics import MODELS


class Typical(dict):
    """By model, the figures of a record."""

    def figures(self, model, **changed):
        return dict(zip(MODELS[model].parameters(), map(float, self[model].split()), strict=True)) | changed

    def record(self, model, **changed):
        return " ".join([model, *map(str, self.figures(model, **changed).values())])
