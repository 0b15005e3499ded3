"""Messages as the bytes (CDR) in which DDS carries them.

rclpy builds a Python object for every field of a message, which takes longer than a control step.
The loop needs only a few numbers, so it reads and writes them in place. Whatever is unusual goes
through rclpy.
"""
