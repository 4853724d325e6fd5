"""Physics: models, events and sensors."""
