"""The instance, its checks, the generators and the file formats."""
