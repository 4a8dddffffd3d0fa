"""Time, memory and accuracy of the installed commands and their peers. Not part of the wheel."""
