"""Readings, health and commands over MQTT. docs/data.md lists the topics."""
