"""The viewer's Qt parts. They draw a `Session` as a `View` says, and hold no data."""
