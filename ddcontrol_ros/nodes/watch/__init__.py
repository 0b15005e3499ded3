"""`ddcontrol watch`: what is heard of a running system, and how a terminal shows it."""
