"""``python -m ddcontrol_ros`` is the ``ddcontrol`` command."""

from .cli import main

if __name__ == "__main__":
    main()
