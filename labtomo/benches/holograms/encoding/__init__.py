"""From kets to blazed gratings, and back."""
