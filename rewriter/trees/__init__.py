"""What can be read off an algebra tree, and the general ways to rebuild one."""
