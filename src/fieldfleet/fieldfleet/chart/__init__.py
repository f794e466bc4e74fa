"""Maps as pictures: the client's chart, and the working picture of a map beside its uncertainty."""
