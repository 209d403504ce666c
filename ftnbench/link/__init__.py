"""The transmitter and the channel: pulses, constellations and `Link`."""
