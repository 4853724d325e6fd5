"""What every layer shares: errors, validated settings, ticks, random streams and file reading."""
