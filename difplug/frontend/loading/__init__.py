"""From the bytes of a file to its lines: decoding and preprocessing."""
