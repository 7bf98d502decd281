"""From kets to what the four panels show."""
