"""`ddcontrol tune`: from signals and limits to a frozen config, on the running robot."""
