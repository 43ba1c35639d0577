"""Where `collect` sends readings as they come: an MQTT broker, and the live page."""
