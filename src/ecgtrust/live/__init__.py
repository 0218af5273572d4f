"""What a live stream needs around the engine: packets put in order, and events made of tracks."""
