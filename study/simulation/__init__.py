"""The one step that joins rig, monitor and judge; and a batch, a trace and a playback of it."""
