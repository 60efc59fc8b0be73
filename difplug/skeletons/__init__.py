"""What an untouched routine takes and leaves, and a skeleton that asks for its derivatives."""
