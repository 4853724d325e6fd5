"""Frames, link impairments, the MQTT connection and the embedded broker."""
