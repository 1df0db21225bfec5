"""One reader and one writer per file format. Bad files raise `InputError`."""
