"""The fusion message: its content, its bytes and its checks."""
