"""What a driver of SLMs is sent: slits or holograms, in pixels."""
