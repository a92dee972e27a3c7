"""The monitor as C: its sources, and their trial on this computer and on an emulator."""
