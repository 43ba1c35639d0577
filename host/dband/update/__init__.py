"""Updates by radio, on the host: what goes in one, and how it is handed to the root."""
