"""From kets to grey levels on the slits, and back."""
