"""Reading measurements from files as people save them. Nothing in a file is ever run."""
