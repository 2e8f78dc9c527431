"""What only a site's whole history can tell about its channels. Validation needs it to judge a single day."""
