"""The probes. Each plays one half of the device protocol against the user's other half, and says what is wrong.

`as_plant` tests a device, `as_device` tests a plant, and `broker` tests the broker between them. See docs/probe.md.
"""
