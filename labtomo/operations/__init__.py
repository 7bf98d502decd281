"""The jobs at the bench, one module each. A front end shows their descriptions and events."""
