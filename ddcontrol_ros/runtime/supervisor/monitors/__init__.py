"""The monitors. Each watches samples and returns events, and changes nothing but itself."""
