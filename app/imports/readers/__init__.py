"""What a row means in each kind of file, and whether the desk has it already."""
