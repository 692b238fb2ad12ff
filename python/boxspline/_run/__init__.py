"""What every call goes through: the `driver`, and the `operation` that it runs."""
