"""Frames, the MQTT connection and the embedded broker."""
