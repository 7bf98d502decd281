"""From counts to a state or a channel, and the information at the fit."""
