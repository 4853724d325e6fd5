"""The plant as a linear model, and its modes."""
