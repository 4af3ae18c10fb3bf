"""One reader for each kind of file or frame. Each returns a `Table`."""
