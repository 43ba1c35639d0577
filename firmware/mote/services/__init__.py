"""What the network is for: the app, health reports, commands and updates."""
