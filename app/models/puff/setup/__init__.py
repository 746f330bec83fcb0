"""From the user's settings to the puff's site and physics, before anything is solved."""
