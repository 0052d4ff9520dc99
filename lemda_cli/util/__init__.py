"""What every package uses: errors, arrays, threads, compiled code, and the door for writing files."""
