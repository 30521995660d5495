"""The series to fit on. Each kind is a function from a random generator to a `Stream`."""
