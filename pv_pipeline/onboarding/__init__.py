"""`init`: works out from a site's files what its settings lack."""
