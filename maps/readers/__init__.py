"""One reader for each kind of map source; all return a `RawMap`."""
