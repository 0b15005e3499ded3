"""The nodes' default namespace, apart from the settings so that the command line starts sooner."""

NAMESPACE = "/ddcontrol"
